"""The commands and their options. This module imports nothing heavy."""

import argparse
import re
from pathlib import Path
from typing import Any, NoReturn

import bayesrisk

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
READING = ("kind", "units", "dayfirst", "decimal", "delimiter", "encoding", "sheet", "date_column")
# As in bayesrisk.data.units, which needs NumPy.
_UNITS = ("log", "simple", "log-percent", "simple-percent", "difference", "decimal", "percent")
_TAILS = ("model", "empirical", "symmetric", "standardised", "el", "hill", "gpd")
# The library's keywords that each command has as options.
_SHARED = (*READING, "column", "alpha", "tail")
_KEYWORDS = {
    "risk": (*_SHARED, "interval", "horizon"),
    "update": (*_SHARED, "interval", "horizon"),
    "backtest": (*_SHARED, "window"),
}


class _Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        super().__init__(**options)
        # Amounts such as -1e6 and weights such as -1,2 are values, not options.
        self._negative_number_matcher = re.compile(r"-\.?\d")

    def error(self, message: str) -> NoReturn:
        self.exit(2, f"bayesrisk: error: {message}; see {self.prog} --help\n")


def as_flags(message: str, command: str) -> str:
    """A message of the library, with those keywords spelt as options that this command has."""
    if command not in _KEYWORDS:
        return message
    message = (
        message.replace("revise=True", "--revise")
        .replace("dayfirst=True", "--dayfirst")
        .replace("dayfirst=False", "--no-dayfirst")
    )

    def as_option(match: re.Match[str]) -> str:
        option = f"--{match[1].replace('_', '-')}"
        return f"{option} " if match[2] is None else option

    return re.sub(rf"\b({'|'.join(_KEYWORDS[command])})=(?=['\w]|(.?))", as_option, message)


def _levels(text: str) -> list[float]:
    return [float(x[:-1]) / 100 if x.endswith("%") else float(x) for x in text.split(",")]


def _analysis(commands: "argparse._SubParsersAction[_Parser]", name: str, about: str) -> _Parser:
    command = commands.add_parser(name, help=about, description=about)
    if name == "update":
        command.add_argument("saved", type=Path, metavar="RESULT.nc", help="from risk --save")
    command.add_argument(
        "file", type=Path, metavar="FILE", help="prices or returns: CSV, Excel or Parquet"
    )
    add = command.add_argument_group("what to estimate").add_argument
    add(
        "--column",
        action="append",
        metavar="C",
        help="a column or ticker; repeat it for a portfolio",
    )
    add(
        "--model",
        type=str.lower,
        choices=["ensemble", *MODELS],
        help="the variance, under a DCC for several assets (default: ensemble)",
    )
    add(
        "--family",
        type=str.lower,
        choices=FAMILIES,
        help="the innovations (default: skewt; t for several assets)",
    )
    add("--tail", choices=_TAILS, help="where the quantile comes from (default: model)")
    add(
        "--alpha",
        type=_levels,
        nargs="+",
        action="extend",
        metavar="A",
        help="tail probabilities, such as 0.01",
    )
    add(
        "--weights", metavar="W", help="equal (the default), min-variance, 0.6,0.4 or A=60%%,B=40%%"
    )
    add("--no-range", action="store_true", help="leave the file's highs and lows out")
    add("--bayes", action="store_true", help="use the posterior too")
    add("--ci-prob", type=float, default=0.95, metavar="P", help="of the intervals (default: 0.95)")
    add("--seed", type=int, default=0, help="for whatever is random (default: 0)")
    command.add_argument("--json", action="store_true", help="print JSON, and nothing else")
    add = command.add_argument_group("how to read the file, where it is ambiguous").add_argument
    add("--kind", choices=("prices", "returns"))
    add(
        "--units",
        choices=_UNITS,
        help="what a file's returns are, or what its prices become; difference is money",
    )
    add("--dayfirst", action=argparse.BooleanOptionalAction, help="whether 01/02 is 1 February")
    add("--decimal", choices=(".", ","), metavar="MARK")
    add("--delimiter", type=lambda x: "\t" if x in ("\\t", "tab") else x)
    for option in ("--encoding", "--sheet", "--date-column"):
        add(option)
    return command


def parser() -> argparse.ArgumentParser:
    top = _Parser(prog="bayesrisk", description=bayesrisk.__doc__)
    top.add_argument("--version", action="version", version=f"bayesrisk {bayesrisk.__version__}")
    commands = top.add_subparsers(required=True, metavar="COMMAND", dest="command")

    risk = _analysis(commands, "risk", "the next period's VaR and ES, with their intervals")
    update = _analysis(
        commands, "update", "add a file's new returns to a saved result, and forecast"
    )
    update.add_argument("--revise", action="store_true", help="accept changes to earlier returns")
    for command in (risk, update):
        add, held = command.add_argument, command.add_mutually_exclusive_group().add_argument
        add("--horizon", type=int, default=1, help="the number of periods (default: 1)")
        add(
            "--interval",
            choices=("asymptotic", "bootstrap", "none"),
            help="of the frequentist figures",
        )
        add("--value", type=float, help="the position's worth, for money; negative is short")
        held(
            "--positions",
            type=Path,
            metavar="FILE",
            help="a broker's export, or rows of an asset and its amount of money",
        )
        held("--holdings", type=Path, metavar="FILE", help="the same, with numbers of units")
        add("--report", type=Path, metavar="OUT.html", help="also write a page to share")
        add("--save", type=Path, metavar="OUT.nc", help="keep the result; update replaces its own")

    add = _analysis(
        commands, "backtest", "test out-of-sample forecasts on the file's history"
    ).add_argument
    add("--window", type=int, help="returns in each fit (default: 1000, or half of the file)")
    add(
        "--refit-every",
        type=int,
        metavar="N",
        help="periods between fits (default: by the file's size)",
    )
    add("--predictive", action="store_true", help="test the figures that limits are set by")

    about = "VaR and ES of the euro-dollar rate, from an ensemble and from one model"
    commands.add_parser("demo", help=about, description=about).add_argument(
        "--output",
        type=Path,
        default=Path("bayesrisk-demo.png"),
        help="where to save the picture (default: %(default)s)",
    )
    return top
