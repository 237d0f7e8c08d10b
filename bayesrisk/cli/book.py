"""The commands `risk`, `update` and `backtest`, for a `Book`."""

import argparse
from collections.abc import Hashable, Iterable, Mapping

import pandas as pd
import xarray as xr

import bayesrisk as br
from bayesrisk.books.book import Book
from bayesrisk.books.positions import as_table
from bayesrisk.books.rows import as_date
from bayesrisk.cli.arguments import READING
from bayesrisk.cli.job import levels_in
from bayesrisk.cli.outputs import check_output_paths, exit_code, print_files_written
from bayesrisk.cli.printing import JsonRecord, print_flags, print_json, print_table, print_text
from bayesrisk.data.frames import describe_label
from bayesrisk.exceptions import ArgumentError
from bayesrisk.files.scenarios import read_scenarios
from bayesrisk.files.tickers import skeleton
from bayesrisk.reporting.book_findings import BookFindings, as_money
from bayesrisk.reporting.book_verdicts import failed_tests, method_table
from bayesrisk.reporting.usual import USUAL_LEVELS
from bayesrisk.reporting.wording import date_of, every_so_often
from bayesrisk.risk.flags import flags_of

_NOT_FOR_A_BOOK = (
    *("column", "model", "family", "tail", "weights", "value", "interval", "units", "holdings"),
    "predictive",
)


def _check_options(arguments: argparse.Namespace) -> None:
    given = [name for name in _NOT_FOR_A_BOOK if vars(arguments).get(name) not in (None, False)]
    if arguments.kind == "returns":
        raise ArgumentError("A book is priced from prices, so the file cannot hold returns.")
    if given:
        raise ArgumentError(
            f"--{given[0]} does not apply to a book, which --positions describes. For another "
            "model, use br.Book in Python."
        )
    if arguments.command != "update" and arguments.positions is None:
        raise ArgumentError("--currency, --by and --scenarios are for a book, so give --positions.")


def _prices(arguments: argparse.Namespace, assets: Iterable[Hashable]) -> pd.DataFrame:
    """A column that differs from an asset only by case or a mark takes the asset's spelling."""
    dialect = {name: vars(arguments)[name] for name in READING if name not in ("kind", "units")}
    prices = br.read_prices(arguments.file, **dialect)
    if prices.attrs.get("asset") or list(prices.columns[-1:]) == ["close"]:
        return prices  # one asset's open, high, low and close
    assets, spellings = set(assets), {}
    unused = [column for column in prices.columns if column not in assets]
    for asset in assets.difference(prices.columns):
        alike = [column for column in unused if skeleton(str(column)) == skeleton(str(asset))]
        if len(alike) == 1:
            spellings[alike[0]] = asset
    return prices.rename(columns=spellings)


def _reading_flags(positions: pd.DataFrame | None, prices: pd.DataFrame) -> dict[str, str]:
    notes = {} if positions is None else positions.attrs["notes"]
    return prices.attrs["notes"] | {f"positions_{name}": note for name, note in notes.items()}


def _positions(arguments: argparse.Namespace) -> pd.DataFrame:
    return br.read_positions(arguments.positions, decimal=arguments.decimal, as_book=True)


def _new_book(arguments: argparse.Namespace, positions: pd.DataFrame, prices: pd.DataFrame) -> Book:
    options = {"method": "bayes", "seed": arguments.seed} if arguments.bayes else {}
    return Book(positions, prices, arguments.currency, (br.Ensemble(), options))


def _rows(answer: xr.Dataset, *dims: str) -> list[JsonRecord]:
    """The variables that have just these dimensions."""
    names = [name for name, values in answer.items() if set(values.dims) == set(dims)]
    table = answer[names].drop_vars(["time", "horizon", "start", "end"], errors="ignore")
    return table.to_dataframe(list(dims)).reset_index().astype(object).to_dict("records")


def _part_rows(answer: xr.Dataset, dim: str) -> list[JsonRecord]:
    amounts = {
        name: answer[name].broadcast_like(answer["VaR_contribution"])
        for name in ("positions", "exposure")
    }
    return _rows(answer.assign(amounts).rename(positions="value"), "alpha", dim)


def _print_json(answer: JsonRecord, flags: Mapping[str, str]) -> None:
    answer |= {"flags": dict(flags), "notes": list(flags.values())}
    print_json({**answer, "answer": answer})


def _record(findings: BookFindings) -> JsonRecord:
    book, risk, change, stressed = findings.book, findings.risk, findings.change, findings.stressed
    rows = _rows(risk, "alpha")
    named = risk.assign_coords(name=("position", findings.position_names()))
    return {
        "model": repr(book.result.model) if book.is_at_risk else None,
        "currency": book.currency,
        "date": date_of(risk),
        "last": describe_label(book.date),
        "horizon": findings.horizon,
        "ci_prob": findings.ci_prob,
        **findings.amounts,
        "risk": rows,
        "book": {
            "risk": rows,
            "positions": _part_rows(named, "position"),
            "groups": {
                name: _part_rows(answer, str(name)) for name, answer in findings.by_group.items()
            },
            "scenarios": {
                name: float(x["profit"]) for name, x in findings.stresses.outcomes.items()
            },
            "stressed": None if stressed is None else _rows(stressed, "alpha"),
            "change": None if change is None else _rows(change, "alpha", "cause"),
        },
        "converged": book.result.converged if book.is_at_risk else True,
    }


def _print(findings: BookFindings) -> None:
    amounts = {name: as_money(amount) for name, amount in findings.amounts.items()}
    print_text(repr(findings.book))
    print_text(f"Gross exposure {amounts['gross']}, net exposure {amounts['net']}")
    periods = "the next period" if findings.horizon == 1 else f"the next {findings.horizon} periods"
    print_table(f"Losses over {periods}", findings.risk_table())
    if findings.change is not None:
        since = date_of(findings.change, "start")
        print_table(f"The change since {since}", findings.change_table())
    for caption, table in findings.part_tables().items():
        print_table(caption, table)
    if findings.stresses.outcomes:
        print_table("Profits in scenarios", findings.stress_table())
    if findings.stressed is not None:
        start, end = (date_of(findings.stressed, name) for name in ("start", "end"))
        caption = f"One period's losses in the worst twelve months, {start} to {end}"
        print_table(caption, findings.stressed_table())


def _show(arguments: argparse.Namespace, book: Book, reading_flags: Mapping[str, str]) -> int:
    scenarios = None
    if arguments.scenarios:
        scenarios = read_scenarios(arguments.scenarios, book.held.factors.forms)
    options = arguments.horizon, arguments.by, scenarios, arguments.ci_prob, arguments.seed
    findings = BookFindings(book, levels_in(arguments), *options, reading_flags)
    if arguments.report:
        # This imports matplotlib, which the other outputs must not wait for.
        from bayesrisk.reporting.book_page import write_book_page

        write_book_page(
            arguments.report, findings, arguments.positions and arguments.positions.name
        )
    record, flags = _record(findings), findings.flags
    if arguments.save:
        book.save(arguments.save)
    if arguments.json:
        _print_json(record, flags)
    else:
        _print(findings)
        print_flags(list(flags.values()), arguments.command)
        print_files_written(arguments)
    return exit_code(bool(record["converged"]))


def risk(arguments: argparse.Namespace) -> int:
    _check_options(arguments)
    check_output_paths(arguments)
    positions = _positions(arguments)
    prices = _prices(arguments, positions["asset"])
    book = _new_book(arguments, positions, prices)
    return _show(arguments, book, _reading_flags(positions, prices))


def update(arguments: argparse.Namespace, saved: Book) -> int:
    _check_options(arguments)
    if arguments.currency not in (None, saved.currency):
        raise ArgumentError(f"The saved book is counted in {saved.currency}; drop --currency.")
    positions = None if arguments.positions is None else _positions(arguments)
    new_assets = [] if positions is None else positions["asset"]
    prices = _prices(arguments, [*saved.positions["asset"], *new_assets])
    book = saved.update(prices, positions, revise=arguments.revise)
    return _show(arguments, book, _reading_flags(positions, prices))


def backtest(arguments: argparse.Namespace) -> int:
    _check_options(arguments)
    positions, by_date = _positions(arguments), None
    prices = _prices(arguments, positions["asset"])
    reading_flags = _reading_flags(positions, prices)
    if arguments.by_date:
        if "date" not in positions:
            raise ArgumentError("--by-date needs a column date in the positions.")
        by_date, dates = as_table(positions), positions["date"].map(as_date)
        positions = by_date[dates == dates.max()]
    book = _new_book(arguments, positions, prices)
    levels = levels_in(arguments) if arguments.alpha else list(USUAL_LEVELS)
    options = {} if arguments.refit_every is None else {"refit_every": arguments.refit_every}
    tested = book.backtest(
        arguments.window,
        alpha=levels,
        positions=by_date,
        ci_prob=arguments.ci_prob,
        seed=arguments.seed,
        **options,
    )
    flags = {**reading_flags, **book.flags, **flags_of(tested), **failed_tests(tested)}
    if arguments.json:
        record = {
            "currency": book.currency,
            "observations": tested.sizes["time"],
            **{name: tested.attrs[name] for name in ("window", "refit_every")},
            "backtests": _rows(tested, "approach", "alpha"),
            "tests": _rows(tested, "alpha", "test"),
            "regulatory": _rows(tested, "approach") if "zone" in tested else None,
        }
        _print_json(record, flags)
        return 0
    print_text(repr(book))
    caption = (
        f"{tested.sizes['time']:,} forecasts from windows of {tested.attrs['window']:,} days, "
        f"estimated again {every_so_often(tested.attrs['refit_every'])}"
    )
    print_table(caption, method_table(tested))
    print_flags(list(flags.values()), "backtest")
    return 0
