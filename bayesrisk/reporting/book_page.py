"""Fill the template book.html, for a reader who is no quant."""

from os import PathLike

import xarray as xr

from bayesrisk import __version__
from bayesrisk.data.frames import describe_label
from bayesrisk.exceptions import BayesriskError, quietly
from bayesrisk.files.atomic import write_whole
from bayesrisk.reporting.book_findings import BookFindings, as_money, confidence
from bayesrisk.reporting.book_verdicts import failed_tests, method_table
from bayesrisk.reporting.page import template
from bayesrisk.reporting.sections import as_picture, new_figure
from bayesrisk.reporting.wording import as_percent, date_of
from bayesrisk.risk.flags import flags_of

_TESTED_DAYS = 500


def _profits_picture(backtest: xr.Dataset, level: float, currency: str) -> str:
    from matplotlib.dates import ConciseDateFormatter
    from matplotlib.ticker import StrMethodFormatter

    figure = new_figure(3.2)
    ax, dates = figure.subplots(), backtest["time"].values
    profits, var = backtest["returns"].values, backtest["VaR"].sel(alpha=level).values
    is_past = profits < -var
    ax.vlines(dates, 0, profits, color="0.6", linewidth=0.8, label="The day's profit")
    ax.plot(dates, -var, color="C0", linewidth=1.2, label=f"{confidence(level)} VaR")
    ax.plot(dates[is_past], profits[is_past], "o", color="C3", markersize=4, label="Past the VaR")
    ax.xaxis.set_major_formatter(ConciseDateFormatter(ax.xaxis.get_major_locator()))
    ax.yaxis.set_major_formatter(StrMethodFormatter("{x:,.0f}"))
    ax.set_ylabel(currency)
    ax.spines[["top", "right"]].set_visible(False)
    figure.legend(loc="outside upper center", ncols=3, frameon=False)
    return as_picture(figure)


def _backtest_section(findings: BookFindings) -> tuple[dict[str, object], dict[str, str]]:
    """The section, and its flags."""
    book, levels = findings.book, sorted({*findings.levels, 0.01, 0.025})
    try:
        with quietly():
            backtest = book.backtest(alpha=levels, days=_TESTED_DAYS, seed=findings.seed)
    except BayesriskError as error:
        return {"left_out": str(error)}, {"no_backtest": f"There is no backtest. {error}"}
    section = {
        "days": backtest.sizes["time"],
        "tests": int(backtest["pvalue"].count()),
        "table": method_table(backtest),
        "picture": _profits_picture(backtest, findings.var_level, book.currency or ""),
    }
    return section, failed_tests(backtest) | flags_of(backtest)


def write_book_page(path: str | PathLike[str], findings: BookFindings, title: str | None) -> None:
    book, change, stressed = findings.book, findings.change, findings.stressed
    backtest, failures = _backtest_section(findings)

    def money(amount: float, sign: str = "-") -> str:
        return f"{as_money(float(amount), sign)} {book.currency or ''}".strip()

    page = template("book.html").render(
        title=title or "the book",
        findings=findings,
        date=describe_label(book.date),
        currency=book.currency,
        money=money,
        as_money=as_money,
        confidence=confidence,
        percent=as_percent,
        date_of=date_of,
        var_change=None if change is None else change.sel(alpha=findings.var_level),
        stressed=stressed,
        flag_messages=list(dict.fromkeys((failures | findings.flags).values())),
        backtest=backtest,
        model=book.result.heading() if book.is_at_risk else [],
        version=__version__,
    )
    write_whole(path, page.encode(errors="replace"))
