"""Fill the template page.html with findings, and write it."""

from collections.abc import Callable, Hashable, Mapping
from os import PathLike
from typing import TYPE_CHECKING

import pandas as pd

from bayesrisk import __version__
from bayesrisk.exceptions import BayesriskError, quietly
from bayesrisk.files.atomic import write_whole
from bayesrisk.progress import counting, waiting
from bayesrisk.reporting import sections
from bayesrisk.reporting.findings import Findings
from bayesrisk.reporting.sections import Section
from bayesrisk.reporting.tables import RiskRow, risk_table, weights_in
from bayesrisk.reporting.wording import (
    as_amount,
    as_percent,
    every_so_often,
    model_risk_in_words,
    period_in_words,
    sample_in_words,
)

if TYPE_CHECKING:
    from jinja2 import Template

# What the reader records that the page shows elsewhere, or that only models need.
_READING_NOT_SHOWN = ("notes", "note_dates", "units", "holidays", "first_prices")


def template(name: str) -> "Template":
    from jinja2 import Environment, PackageLoader, StrictUndefined

    environment = Environment(
        loader=PackageLoader(__package__, ""), autoescape=True, undefined=StrictUndefined
    )
    environment.filters["amount"] = as_amount
    environment.filters["percent"] = as_percent
    return environment.get_template(name)


def write_page(
    path: str | PathLike[str],
    findings: Findings,
    reading: Mapping[str, object],
    title: str | None = None,
) -> None:
    """Write the report. `reading` is what the reader decided, if the returns came from a file."""
    request = findings.request
    returns = findings.first_result.basis.returns
    headline = findings.rows[0]
    rows_at_first_level = [row for row in findings.rows if row["alpha"] == headline["alpha"]]
    messages = [flag.message for flag in findings.flags]
    page = template("page.html").render(
        title=title or reading.get("file") or _subject(findings),
        sample=_samples_in_words(findings),
        when=period_in_words(findings.first_answer, returns, request.horizon),
        side="short" if findings.by_asset and request.weights == -1 else "long",
        ci_prob=request.ci_prob,
        losses=findings.losses,
        headline=headline,
        asset_rows=rows_at_first_level if findings.by_asset else [],
        bayesian=_first_with_predictive(rows_at_first_level[1:]),
        money_remark=findings.money_remark,
        every_so_often=every_so_often,
        model_risk=model_risk_in_words(headline),
        flag_messages=list(dict.fromkeys(messages)),
        book=findings.book,
        tables=_risk_tables(findings),
        weights=weights_in(findings.first_answer),
        **_sections(findings),
        estimates=_estimates(findings),
        reading={name: reading[name] for name in reading if name not in _READING_NOT_SHOWN},
        version=__version__,
    )
    write_whole(path, page.encode(errors="replace"))


def _sections(findings: Findings) -> dict[str, Section]:
    makers = {
        "uncertainty": sections.uncertainty_section,
        "members": sections.members_section,
        "backtest": sections.backtest_section,
        "diagnostics": sections.diagnostics_section,
    }
    made = {}
    with waiting("Writing the report's sections"):
        advance = counting(len(makers))
        for name, make_section in makers.items():
            made[name] = _attempted(make_section, findings)
            advance(1)
    return made


def _attempted(make_section: Callable[[Findings], Section], findings: Findings) -> Section:
    """The section, or the reason why it cannot be made, so that the rest of the page stands."""
    try:
        with quietly():
            return make_section(findings)
    except BayesriskError as error:
        return {"left_out": str(error)}


def _subject(findings: Findings) -> Hashable:
    """What the page is about, for its title."""
    if findings.by_asset:
        return f"{len(findings.results)} assets"
    returns = findings.first_result.basis.returns
    return returns.asset_name or returns.name or "the position"


def _samples_in_words(findings: Findings) -> str:
    """Methods share one sample, and assets each have their own."""
    results = list(findings.results.values()) if findings.by_asset else [findings.first_result]
    return "; ".join(sample_in_words(result.basis.table) for result in results)


def _first_with_predictive(rows: list[RiskRow]) -> RiskRow | None:
    for row in rows:
        if "VaR_predictive" in row:
            return row
    return None


def _risk_tables(findings: Findings) -> dict[str, pd.DataFrame]:
    """The figures by caption: first with none, and then in money if the worth is known."""
    losses = findings.losses
    ci_prob = findings.request.ci_prob
    tables = {"": risk_table(findings.rows, losses.as_figure, ci_prob, findings.by_asset)}
    if losses.has_both_forms:
        caption = f"For a position worth {losses.value:,.0f}"
        tables[caption] = risk_table(findings.money_rows, as_amount, ci_prob, findings.by_asset)
    return tables


def _estimates(findings: Findings) -> dict[str, tuple[list[str], pd.DataFrame]]:
    """Each result's heading, and its summary as text."""
    request = findings.request
    estimates = {}
    for name, result in findings.results.items():
        summary = result.summary_beside(request.levels[0], request.risk_options())
        estimates[name] = (result.heading(), summary.map(_cell_text).reset_index())
    return estimates


def _cell_text(cell: float | str) -> str:
    """A number to four figures. Text and truth values are written as they are."""
    if isinstance(cell, str | bool):
        return str(cell)
    return f"{cell:.4g}"
