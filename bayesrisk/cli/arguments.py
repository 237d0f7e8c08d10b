"""The commands and their options. This module imports nothing heavy."""

import argparse
import re
from pathlib import Path
from typing import Any, NoReturn

import bayesrisk

# The class that each choice of --model and of --family stands for.
MODELS = {
    "gjr": "GJR",
    "garch": "GARCH",
    "egarch": "EGARCH",
    "aparch": "APARCH",
    "tgarch": "TGARCH",
    "gqarch": "GQARCH",
    "nagarch": "NAGARCH",
    "igarch": "IGARCH",
    "figarch": "FIGARCH",
    "component": "ComponentGARCH",
    "ewma": "EWMA",
    "beta-t": "BetaTEGARCH",
    "pretrained": "Pretrained",
}
FAMILIES = {
    "skewt": "SkewT",
    "t": "StudentT",
    "normal": "Normal",
    "ged": "GED",
    "nig": "NIG",
    "gh": "GH",
    "dsmn": "DSMN",
}
# The options that are passed on to `read_returns`.
READING = ("kind", "units", "dayfirst", "decimal", "delimiter", "encoding", "sheet", "date_column")
# As in bayesrisk.data.units, which needs NumPy.
_UNITS = ("log", "simple", "log-percent", "simple-percent", "difference", "decimal", "percent")
_TAILS = ("model", "empirical", "symmetric", "standardised", "el", "hill", "gpd")
# The library's keywords that each command has as options.
_SHARED_KEYWORDS = (*READING, "column", "alpha", "tail", "currency")
_KEYWORDS = {
    "risk": (*_SHARED_KEYWORDS, "interval", "horizon"),
    "update": (*_SHARED_KEYWORDS, "interval", "horizon"),
    "backtest": (*_SHARED_KEYWORDS, "window"),
}


_BOOLEAN_KEYWORDS = {
    "revise=True": "--revise",
    "as_book=True": "--currency",
    "dayfirst=True": "--dayfirst",
    "dayfirst=False": "--no-dayfirst",
}


class _Parser(argparse.ArgumentParser):
    """A parser that takes negative values, and reports bad usage in one line."""

    def __init__(self, **options: Any) -> None:
        super().__init__(**options)
        # Amounts such as -1e6 and weights such as -1,2 are values, not options.
        self._negative_number_matcher = re.compile(r"-\.?\d")

    def error(self, message: str) -> NoReturn:
        self.exit(2, f"bayesrisk: error: {message}; see {self.prog} --help\n")


def with_option_names(message: str, command: str) -> str:
    """Spell the keywords in a message of the library as this command's options.

    For example, ``units='log'`` becomes ``--units 'log'``.
    """
    if command not in _KEYWORDS:
        return message
    for keyword, option in _BOOLEAN_KEYWORDS.items():
        message = message.replace(keyword, option)
    for keyword in _KEYWORDS[command]:
        option = "--" + keyword.replace("_", "-")
        with_value = rf"\b{keyword}=(?=['\w])"
        message = re.sub(with_value, f"{option} ", message)
        without_value = rf"\b{keyword}="
        message = re.sub(without_value, option, message)
    return message


def as_fraction(text: str) -> float:
    """Read "0.05" or "5%" as 0.05."""
    if text.endswith("%"):
        return float(text[:-1]) / 100
    return float(text)


def _levels(text: str) -> list[float]:
    return [as_fraction(level) for level in text.split(",")]


def _delimiter(text: str) -> str:
    """A tab is hard to type, so it may be spelt out."""
    return "\t" if text in ("\\t", "tab") else text


def _add_estimation_options(command: argparse.ArgumentParser) -> None:
    group = command.add_argument_group("what to estimate")
    group.add_argument(
        "--column",
        action="append",
        metavar="C",
        help="a column or ticker; repeat it for a portfolio",
    )
    group.add_argument(
        "--model",
        type=str.lower,
        choices=["ensemble", *MODELS],
        help="the variance, under a DCC for several assets (default: ensemble)",
    )
    group.add_argument(
        "--family",
        type=str.lower,
        choices=FAMILIES,
        help="the innovations (default: skewt; t for several assets)",
    )
    group.add_argument(
        "--tail", choices=_TAILS, help="where the quantile comes from (default: model)"
    )
    group.add_argument(
        "--alpha",
        type=_levels,
        nargs="+",
        action="extend",
        metavar="A",
        help="tail probabilities, such as 0.01",
    )
    group.add_argument(
        "--weights", metavar="W", help="equal (the default), min-variance, 0.6,0.4 or A=60%%,B=40%%"
    )
    group.add_argument(
        "--no-range", action="store_true", help="leave the file's highs and lows out"
    )
    group.add_argument("--bayes", action="store_true", help="use the posterior too")
    group.add_argument(
        "--ci-prob", type=float, default=0.95, metavar="P", help="of the intervals (default: 0.95)"
    )
    group.add_argument("--seed", type=int, default=0, help="for whatever is random (default: 0)")


def _add_reading_options(command: argparse.ArgumentParser) -> None:
    group = command.add_argument_group("how to read the file, where it is ambiguous")
    group.add_argument("--kind", choices=("prices", "returns"), help="which of the two it holds")
    group.add_argument(
        "--units",
        choices=_UNITS,
        help="what a file's returns are, or what its prices become; difference is money",
    )
    group.add_argument(
        "--dayfirst", action=argparse.BooleanOptionalAction, help="whether 01/02 is 1 February"
    )
    group.add_argument("--decimal", choices=(".", ","), metavar="MARK", help="a point or a comma")
    group.add_argument("--delimiter", type=_delimiter, help="what separates the cells")
    group.add_argument("--encoding", help="of a text file, such as cp1252")
    group.add_argument("--sheet", help="the name of a sheet of an Excel file")
    group.add_argument("--date-column", help="the header of the dates")


def _add_file_and_model(command: argparse.ArgumentParser) -> None:
    """Add the arguments that risk, update and backtest share."""
    command.add_argument(
        "file",
        type=Path,
        metavar="FILE",
        help="prices or returns in CSV, Excel or Parquet; or a folder with a file for each asset",
    )
    _add_estimation_options(command)
    command.add_argument("--json", action="store_true", help="print JSON, and nothing else")
    _add_reading_options(command)


def _add_currency(command: argparse.ArgumentParser) -> None:
    command.add_argument(
        "--currency",
        type=str.upper,
        metavar="CODE",
        help="count the positions as a book, in this currency",
    )


def _add_forecast_options(command: argparse.ArgumentParser) -> None:
    """Add the options that risk and update share."""
    command.add_argument(
        "--horizon", type=int, default=1, help="the number of periods (default: 1)"
    )
    command.add_argument(
        "--interval",
        choices=("asymptotic", "bootstrap", "none"),
        help="of the frequentist figures",
    )
    command.add_argument(
        "--value", type=float, help="the position's worth, for money; negative is short"
    )
    positions_file = command.add_mutually_exclusive_group()
    positions_file.add_argument(
        "--positions",
        type=Path,
        metavar="FILE",
        help="a broker's export, or rows of an asset and its amount, held as money",
    )
    positions_file.add_argument(
        "--holdings", type=Path, metavar="FILE", help="the same, held as numbers of units"
    )
    _add_currency(command)
    command.add_argument(
        "--by",
        action="append",
        type=str.lower,
        metavar="GROUP",
        help="of a book: a column to add the risk up by",
    )
    command.add_argument(
        "--scenarios",
        type=Path,
        metavar="FILE",
        help="of a book: rows of scenario, factor and shock",
    )
    command.add_argument(
        "--report", type=Path, metavar="OUT.html", help="also write a page to share"
    )
    command.add_argument(
        "--save", type=Path, metavar="OUT.nc", help="keep the result; update replaces its own"
    )


def _define_risk(command: argparse.ArgumentParser) -> None:
    _add_file_and_model(command)
    _add_forecast_options(command)
    command.set_defaults(saved=None)  # only update starts from a saved result


def _define_update(command: argparse.ArgumentParser) -> None:
    command.add_argument("saved", type=Path, metavar="RESULT.nc", help="from risk --save")
    _add_file_and_model(command)
    command.add_argument("--revise", action="store_true", help="accept changes to earlier returns")
    _add_forecast_options(command)


def _define_backtest(command: argparse.ArgumentParser) -> None:
    _add_file_and_model(command)
    command.add_argument(
        "--window", type=int, help="returns in each fit (default: 1000, or half of the file)"
    )
    command.add_argument(
        "--refit-every",
        type=int,
        metavar="N",
        help="periods between fits (default: by the file's size)",
    )
    command.add_argument(
        "--predictive", action="store_true", help="test the figures that limits are set by"
    )
    command.add_argument(
        "--positions", type=Path, metavar="FILE", help="test the profits of this book"
    )
    command.add_argument(
        "--by-date", action="store_true", help="the positions change, as their column date says"
    )
    _add_currency(command)
    command.set_defaults(value=None, holdings=None)


def _define_demo(command: argparse.ArgumentParser) -> None:
    command.add_argument(
        "--output",
        type=Path,
        default=Path("bayesrisk-demo.png"),
        help="where to save the picture (default: %(default)s)",
    )


def parser() -> argparse.ArgumentParser:
    """The parser of every command. Its ``command`` names the module of `cli` to run."""
    program = _Parser(prog="bayesrisk", description=bayesrisk.__doc__)
    program.add_argument(
        "--version", action="version", version=f"bayesrisk {bayesrisk.__version__}"
    )
    commands = program.add_subparsers(required=True, metavar="COMMAND", dest="command")

    def new_command(name: str, about: str) -> argparse.ArgumentParser:
        return commands.add_parser(name, help=about, description=about)

    _define_risk(new_command("risk", "the next period's VaR and ES, with their intervals"))
    _define_update(
        new_command("update", "add a file's new returns to a saved result, and forecast")
    )
    _define_backtest(new_command("backtest", "test out-of-sample forecasts on the file's history"))
    _define_demo(
        new_command(
            "demo", "VaR and ES of the euro-dollar rate, from an ensemble and from one model"
        )
    )
    return program
