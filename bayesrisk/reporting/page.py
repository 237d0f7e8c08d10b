"""One self-contained HTML page on a position's risk."""

import base64
import io
from collections.abc import Callable, Mapping
from os import PathLike
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from bayesrisk import __version__, plots
from bayesrisk.data.measures import measured_sample
from bayesrisk.data.ragged import as_book
from bayesrisk.evaluation.backtest import backtest, backtest_table
from bayesrisk.evaluation.compare_risk import check_results
from bayesrisk.evaluation.regulatory import DAYS, regulatory_backtest
from bayesrisk.exceptions import ArgumentError, BayesriskError, keywords_of, quietly
from bayesrisk.files.atomic import checked_target, write_whole
from bayesrisk.models.copula import Copula
from bayesrisk.models.ensemble.ensemble import Ensemble
from bayesrisk.models.hierarchical import Hierarchical
from bayesrisk.options import Options
from bayesrisk.parameters.arguments import Seed, as_alpha
from bayesrisk.protocols import Forecaster
from bayesrisk.reporting import analysis
from bayesrisk.reporting.book import BookFigures, sold_short, weights_of
from bayesrisk.reporting.losses import Losses, as_amount, is_short
from bayesrisk.results.aggregated import AggregatedResult
from bayesrisk.results.ensemble import EnsembleResult
from bayesrisk.results.result import Result
from bayesrisk.risk.portfolio.book import Positions, amounts_by_asset
from bayesrisk.risk.portfolio.weights import Weights

Section = Mapping[str, object]  # what the template shows under one heading
_NOT_SHOWN = ("notes", "note_dates", "units", "holidays", "first_prices")


def report(
    source: object,
    path: str | PathLike[str],
    alpha: ArrayLike | None = None,
    *,
    horizon: int = 1,
    weights: Weights = None,
    tail: str | None = None,
    interval: str | None = None,
    ci_prob: float = 0.95,
    value: float | None = None,
    positions: Positions | None = None,
    realised: object = None,
    units: str | None = None,
    title: str | None = None,
    seed: Seed = 0,
) -> None:
    """Write one HTML page with VaR and ES, their intervals, plots, diagnostics and a backtest.

    The page needs no other file and no network, and holds no script.

    Parameters
    ----------
    source : returns, a result, or results by name
        Returns get the default `Ensemble`, fitted and sampled. The first result is the one
        diagnosed. A hierarchy gives the figures of each asset alone.
    path : path
        Where to write.
    alpha : float or list of float
        By default 0.01 and 0.025, or the level of a model of VaR and ES.
    horizon, weights, tail, interval, ci_prob, seed
        As for `Fit.risk`. A portfolio has equal weights by default, and `interval` is for fits.
    value : float, optional
        The position's worth, to show losses as money too. A negative one is short.
    positions : float, sequence or dict, optional
        Instead of `weights` and `value`, as for `Fit.position_risk`. The page then shows the book:
        its risk in money, each position's part of it, and the stressed figures.
    realised : optional
        With returns as the source: as for `Model.fit`.
    units : str, optional
        Of the returns, named as in `read_returns`. By default they are what the reader recorded,
        or else what the size of most returns suggests, with a warning if that is in doubt.
    title : str, optional
    """
    checked_target(path)
    results: dict[str, Any]
    if by_asset := isinstance(source, Result) and isinstance(source.model, Hierarchical):
        source = dict(source.members)  # type: ignore[attr-defined]
    if isinstance(source, Result | Mapping):
        results = {type(source).__name__: source} if isinstance(source, Result) else dict(source)
        check_results(results)
    else:
        returns = measured_sample(as_book(source), realised)
        bayes = analysis.is_quick_to_sample(returns)
        results = analysis.usual_results(Ensemble(), returns, bayes, seed)
    first = next(iter(results.values()))
    alpha = getattr(first.model, "alpha", [0.01, 0.025]) if alpha is None else alpha
    losses = Losses.of(returns := first.basis.table, units, value)
    if positions is not None and (weights is not None or value is not None):
        raise ArgumentError("positions set the weights and the value; leave those out.")
    if value is not None and is_short(value):
        positions = sold_short(returns, value, weights)
    if by_asset:
        _check_same_units(results, units)
        weights = weights if positions is None else _common_side(positions, list(results))
    elif positions is not None:
        weights = weights_of(returns, positions, losses)
    weights = "equal" if weights is None and returns.assets else weights
    asking: Options = {
        "weights": weights,
        "tail": tail,
        "ci_prob": ci_prob,
        "horizon": horizon,
        "seed": seed,
    }
    levels, book = np.atleast_1d(as_alpha(alpha)).tolist(), None
    answers = analysis.answers_of(results, levels, interval, asking)
    if positions is not None:
        book = BookFigures(
            results, positions, losses, levels, asking | {"interval": interval}, by_asset
        )
    attrs = getattr(source, "attrs", {})
    # Other libraries keep their own things in attrs.
    reading = attrs if "file" in attrs and isinstance(attrs.get("notes"), dict) else {}
    doubts = analysis.doubts_of(results, answers.values(), losses, weights)
    write_page(path, results, answers, asking, losses, doubts, title, reading, book, by_asset)


def _check_same_units(results: Mapping[str, Result], stated: str | None) -> None:
    with quietly():
        units = {name: Losses.of(x.basis.seen, stated, None).units for name, x in results.items()}
    if len(set(units.values())) > 1:
        raise ArgumentError(f"The assets seem to have different units: {units}. Report on each.")


def _common_side(positions: Positions, assets: list[Any]) -> float:
    """The figures in percent are for the short side only if every position is short."""
    return -1.0 if max(amounts_by_asset(positions, assets).values()) < 0 else 1.0


def _picture(size: tuple[float, float], draw: Callable[[Figure], object]) -> str:
    figure, buffer = Figure(figsize=size, layout="constrained"), io.BytesIO()
    draw(figure)
    figure.savefig(buffer, format="png", dpi=130, metadata={"Software": None})
    return base64.b64encode(buffer.getvalue()).decode()


def _attempted(section: Callable[..., Section], *arguments: object) -> Section:
    """A section that cannot be made says why, and the rest of the page stands."""
    try:
        with quietly():
            return section(*arguments)
    except BayesriskError as error:
        return {"left_out": str(error)}


def _as_text(cell: float | str) -> str:
    return cell if isinstance(cell, str) else f"{cell:.4g}"


def _tests(table: pd.DataFrame) -> pd.DataFrame:
    table = table.dropna(subset="pvalue")
    pvalues = table["pvalue"].map(lambda p: "<0.001" if p < 0.001 else f"{p:.3f}")
    return table.assign(
        statistic=table["statistic"].map("{:.2f}".format), pvalue=pvalues
    ).reset_index()


def _uncertainty(results: Mapping[str, Forecaster], alpha: float, asking: Options) -> Section:
    def draw(figure: Figure) -> None:
        plots.risk_uncertainty(results, alpha, axes=figure.subplots(1, 2), **asking)

    return {"picture": _picture((9, 3.2), draw)}


def _members(result: Forecaster, alpha: float, asking: Options) -> Section:
    if not isinstance(result, EnsembleResult):
        return {}

    def draw(figure: Figure) -> None:
        plots.members(result, alpha, axes=figure.subplots(1, 2), **asking)

    count = len(result.members)
    return {"picture": _picture((9, 1.6 + 0.35 * count), draw), "count": count}


def _diagnostics(result: Forecaster, weights: Weights) -> Section:
    while isinstance(result, EnsembleResult | AggregatedResult):
        if isinstance(result, AggregatedResult):
            result, weights = result.portfolio(weights), None
        else:
            result = result.leader
    weights = weights if isinstance(result, Result) and result.basis.returns.assets else None
    if not hasattr(result, "diagnose"):
        raise ArgumentError("This model has no residuals to diagnose.")
    table = result.diagnose(weights=weights)[["statistic", "pvalue"]].to_dataframe()
    dynamics = table["pvalue"][["ljung_box_squared", "arch_lm", "sign_bias_joint"]]
    picture = _picture((9, 3.2), lambda x: plots.residuals(result, axes=x.subplots(1, 2)))
    return {
        "table": _tests(table.drop(columns="note")),
        "picture": picture,
        "sound": dynamics.min() > 0.01,
    }


def _backtest(result: Result, alpha: float, asking: Options) -> Section:
    returns = result.basis.table
    options = {name: asking[name] for name in ("weights", "tail", "ci_prob")}
    options |= {"interval": "none"} if isinstance(result.model, Copula) else {}  # it takes minutes
    if "method" in keywords_of(result.model.fit):
        own = getattr(result.basis, "estimator", None)
        options |= (
            {"method": own.name, **own.options}
            if own
            else {"method": analysis.usual_method(result.model, returns)}
        )
    levels = list(dict.fromkeys([alpha, *[0.01, 0.025] * (not hasattr(result.model, "alpha"))]))
    every = analysis.usual_forecasts(result.model, returns, alpha=levels, **options)
    forecasts, basel = every.isel(alpha=0), {}
    found = backtest(forecasts["returns"], forecasts, pvalues="simulated")
    if 0.01 in levels and every.sizes["time"] >= DAYS:
        table = regulatory_backtest(every["returns"], every)
        basel = {str(name): x.item() for name, x in table.isel(time=-1).sel(alpha=0.01).items()}
        basel["picture"] = _picture((9, 2.6), lambda x: plots.traffic_light(table, ax=x.subplots()))

    def draw(figure: Figure) -> None:
        axes = figure.subplots(2, sharex=True, height_ratios=[5, 2])
        plots.backtest(forecasts["returns"], forecasts, axes=axes)

    facts = {str(name): x.item() for name, x in found.items() if not x.ndim} | forecasts.attrs
    tests = _tests(backtest_table(found).drop(columns="caution"))
    facts["bad_windows"] = int((~forecasts["converged"]).sum())
    return facts | {"table": tests, "picture": _picture((9, 5), draw), "basel": basel}


def write_page(
    path: str | PathLike[str],
    results: Mapping[str, Result],
    answers: dict[str, xr.Dataset],
    asking: Options,
    losses: Losses,
    doubts: list[tuple[str, str]],
    title: str | None,
    reading: Mapping[str, Any],
    book: BookFigures | None,
    by_asset: bool = False,
) -> None:
    from jinja2 import Environment, PackageLoader, StrictUndefined

    first, answer = next(iter(results.values())), next(iter(answers.values()))
    rows = analysis.risk_rows(answers)
    alpha, ci_prob = rows[0]["alpha"], asking["ci_prob"]
    messages = [message for _, message in doubts]
    messages += [message for _, message in book.doubts] if book else []
    tables = {"": analysis.risk_table(rows, losses.as_figure, ci_prob, by_asset)}
    if losses.has_both_forms:
        tables[f"For a position worth {losses.value:,.0f}"] = analysis.risk_table(
            rows, losses.as_money, ci_prob, by_asset
        )
    samples = list(results.values()) if by_asset else [first]
    subject = f"{len(results)} assets" if by_asset else first.basis.returns.name
    environment = Environment(
        loader=PackageLoader(__package__, ""), autoescape=True, undefined=StrictUndefined
    )
    page = environment.get_template("page.html").render(
        title=title or reading.get("file") or subject or "the position",
        sample="; ".join(analysis.sample_in_words(x.basis.table) for x in samples),
        by_asset=[row for row in rows if by_asset and row["alpha"] == alpha],
        when=analysis.period_in_words(answer, first.basis.returns, asking["horizon"]),
        side="short" if by_asset and asking["weights"] == -1 else "long",
        ci_prob=ci_prob,
        headline=rows[0],
        bayesian=next(
            (x for x in rows if "VaR_predictive" in x and x["alpha"] == alpha and x is not rows[0]),
            None,
        ),
        losses=losses,
        tables=tables,
        weights=analysis.weights_in(answer),
        book=book
        and {
            "tables": book.tables(),
            "remarks": book.remarks,
            **{x: as_amount(book.rows[0][x]) for x in ("VaR", "ES")},
        },
        doubts=list(dict.fromkeys(messages)),
        uncertainty=_attempted(_uncertainty, results, alpha, asking),
        members=_attempted(_members, first, alpha, asking),
        model_doubt=analysis.model_doubt(rows[0]),
        backtest=_attempted(_backtest, first, alpha, asking),
        diagnostics=_attempted(_diagnostics, first, asking["weights"]),
        estimates={
            name: (x.heading(), x.summary().map(_as_text).reset_index())
            for name, x in results.items()
        },
        reading={name: x for name, x in reading.items() if name not in _NOT_SHOWN},
        version=__version__,
    )
    write_whole(path, page.encode(errors="replace"))
