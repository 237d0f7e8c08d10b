"""Fuzz the parsers of numbers, dates and positions: only a BayesriskError may come out of them.

Needs atheris. Run one target at a time, with any of libFuzzer's options after its name:

    python tests/fuzz/parsers.py positions -max_total_time=600 -timeout=10
"""

import sys
import tempfile
import warnings
from contextlib import suppress
from pathlib import Path

import atheris
import numpy as np

import bayesrisk as br

with atheris.instrument_imports(include=["bayesrisk.files"], enable_loader_override=False):
    from bayesrisk.files.numbers import as_label, ratio_of, read_numbers
    from bayesrisk.files.positions.reading import read_positions
    from bayesrisk.files.positions.sizes import is_amount, read_amounts, without_size
    from bayesrisk.files.record import Record
    from bayesrisk.files.table import find_table
    from bayesrisk.files.thousands import Setting

sys.path.insert(0, str(Path(__file__).parents[1] / "files"))
from test_exports import EXPORTS

SEEDS = {
    "numbers": [
        "1,500\n20\n$250,000\n(1.5)",
        "1.234,5 €\n1 234,56\n7-\nn/a",
        "$1.5M\n300k\n2 Mrd\n1e5\nCHF 1'000.50",
        "60%\n-4,5%\n5:4\nValue ($000)",
    ],
    "dates": [
        "2024-01-02\n2024-01-03\n2024-01-04",
        "13/01/24 9:30 PM\n14/01/24 10:30:05.5 +01:00\n15/01/24 09-AM",
        "Jan 5, 2024\n6 février 2024\n2024年3月7日\n202404\n2024M5",
        "1614697200000\n1614693600\n1614690000000000",
        "45000\n45001\n45002.5",
    ],
    "positions": [
        *EXPORTS.values(),
        "A,$1.5M\nB,(300k)\nCash,5\nTotal,1200005",
        "Ticker;Side;Weight;Currency\nA;Long;60%;USD\nB;Short;40%;EUR\nTotal Tech;;20%;",
    ],
}
WORDS = (
    "Total Subtotal SUM Cash CASH Ticker Name Value Shares Weight Amount Price Currency Side Short "
    "Type Account USD EUR $ € % ($000) n/a -- 1,500 1.500 e308 e-320 Header Data Lot Summary"
)


def option(byte, choices):
    return choices[byte % len(choices)]


def cells_in(data):
    return data.decode(errors="ignore").split("\n")


def numbers(data):
    cells = np.array(cells_in(data[2:]), object)
    lines = np.arange(len(cells)) + 1
    setting = Setting(
        stated=option(data[0], [None, None, ".", ","]),
        delimiter=option(data[0] // 4, [",", ";", "\t"]),
        holds=option(data[1], ["series", "money", "amounts"]),
    )
    for cell in cells:
        is_amount(cell)
        ratio_of(cell)
        without_size(as_label(cell))
    with suppress(br.BayesriskError):
        read_amounts(cells, lines, "x", setting)
    read_numbers(cells, lines, "x", setting, are_returns=data[1] > 127)


def dates(data):
    rows = [[option(data[0], ["Date", ""]), "Close"], *([x, "1.5"] for x in cells_in(data[2:]))]
    find_table(np.array(rows, object), None, option(data[1], [None, True, False]), Record())


def positions(data):
    path = FOLDER / "positions.csv"
    path.write_bytes(data[2:])
    table = read_positions(
        path,
        decimal=option(data[0], [None, None, ".", ","]),
        amounts=option(data[1], [None, "value", "quantity", "weight"]),
    )
    assert len(table) and table["asset"].all() and table.columns.is_unique


def run(target, options):
    parse = {"numbers": numbers, "dates": dates, "positions": positions}[target]

    def one_input(data):
        if len(data) >= 2:
            with suppress(br.BayesriskError):
                parse(data)

    corpus = FOLDER / "corpus"
    corpus.mkdir()
    for number, seed in enumerate(SEEDS[target]):
        (corpus / str(number)).write_bytes(b"\0\0" + seed.encode())
    escaped = ("".join(f"\\x{byte:02x}" for byte in word.encode()) for word in WORDS.split())
    (FOLDER / "words").write_text("".join(f'"{word}"\n' for word in escaped))
    # A stray warning from NumPy or pandas is a fault too.
    warnings.simplefilter("error")
    warnings.simplefilter("ignore", br.BayesriskWarning)
    atheris.Setup([sys.argv[0], str(corpus), f"-dict={FOLDER / 'words'}", *options], one_input)
    atheris.Fuzz()


if __name__ == "__main__":
    FOLDER = Path(tempfile.mkdtemp(prefix="bayesrisk-fuzz-"))
    run(sys.argv[1], sys.argv[2:])
