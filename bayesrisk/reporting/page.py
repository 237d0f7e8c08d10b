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
from bayesrisk.data.returns import as_returns
from bayesrisk.evaluation.backtest import backtest, backtest_table
from bayesrisk.evaluation.compare_risk import check_results
from bayesrisk.exceptions import ArgumentError, BayesriskError, keywords_of, quietly
from bayesrisk.files.atomic import checked_target, replacing
from bayesrisk.models.ensemble.ensemble import Ensemble
from bayesrisk.options import Options
from bayesrisk.parameters.arguments import Seed, as_alpha
from bayesrisk.protocols import Forecaster
from bayesrisk.reporting import analysis
from bayesrisk.reporting.losses import Losses
from bayesrisk.results.ensemble import EnsembleResult
from bayesrisk.results.result import Result
from bayesrisk.risk.portfolio.weights import Weights

Section = Mapping[str, object]  # what the template shows under one heading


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
    units: str | None = None,
    title: str | None = None,
    seed: Seed = 0,
) -> None:
    """Write one HTML page with VaR and ES, their intervals, plots, diagnostics and a backtest.

    The page needs no other file and no network, and holds no script.

    Parameters
    ----------
    source : returns, a result, or results by name
        Returns get the default `Ensemble`, fitted and sampled; or for several assets a DCC of GJRs
        with Student t innovations. The first result is the one diagnosed.
    path : path
        Where to write.
    alpha : float or list of float
        By default 0.01 and 0.025, or the level of a model of VaR and ES.
    horizon, weights, tail, interval, ci_prob, seed
        As for `Fit.risk`. A portfolio has equal weights by default, and `interval` is for fits.
    value : float, optional
        The position's worth, to show losses as money too.
    units : str, optional
        Of the returns, named as in `read_returns`. By default they are what the reader recorded,
        or else what the size of most returns suggests, with a warning if that is in doubt.
    title : str, optional
    """
    checked_target(path)
    results: dict[str, Any]
    if isinstance(source, Result | Mapping):
        results = {type(source).__name__: source} if isinstance(source, Result) else dict(source)
        check_results(results)
    else:
        returns = as_returns(source)
        model = analysis.usual_model(True) if returns.assets else Ensemble()
        results = analysis.usual_results(model, returns, analysis.is_quick_to_sample(returns), seed)
    first = next(iter(results.values()))
    alpha = getattr(first.model, "alpha", [0.01, 0.025]) if alpha is None else alpha
    losses = Losses.of(returns := first.basis.returns, units, value)
    weights = "equal" if weights is None and returns.assets else weights
    asking: Options = {
        "weights": weights,
        "tail": tail,
        "ci_prob": ci_prob,
        "horizon": horizon,
        "seed": seed,
    }
    answers = analysis.answers_of(results, np.atleast_1d(as_alpha(alpha)), interval, asking)
    attrs = getattr(source, "attrs", {})
    # Other libraries keep their own things in attrs.
    reading = attrs if "file" in attrs and isinstance(attrs.get("notes"), dict) else {}
    doubts = analysis.doubts_of(results, answers.values(), losses, weights)
    write_page(path, results, answers, asking, losses, doubts, title, reading)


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
    result = result.leader if isinstance(result, EnsembleResult) else result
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
    returns = result.basis.returns
    options = {name: asking[name] for name in ("weights", "tail", "ci_prob")}
    if "method" in keywords_of(result.model.fit):
        own = getattr(result.basis, "estimator", None)
        options |= (
            {"method": own.name, **own.options}
            if own
            else {"method": analysis.usual_method(returns)}
        )
    forecasts = analysis.usual_forecasts(result.model, returns, alpha=alpha, **options)
    found = backtest(forecasts["returns"], forecasts)

    def draw(figure: Figure) -> None:
        axes = figure.subplots(2, sharex=True, height_ratios=[5, 2])
        plots.backtest(forecasts["returns"], forecasts, axes=axes)

    facts = {str(name): x.item() for name, x in found.items() if not x.ndim} | forecasts.attrs
    facts["bad_windows"] = int((~forecasts["converged"]).sum())
    return facts | {"table": _tests(backtest_table(found)), "picture": _picture((9, 5), draw)}


def write_page(
    path: str | PathLike[str],
    results: Mapping[str, Result],
    answers: dict[str, xr.Dataset],
    asking: Options,
    losses: Losses,
    doubts: list[tuple[str, str]],
    title: str | None,
    reading: Mapping[str, Any],
) -> None:
    from jinja2 import Environment, PackageLoader, StrictUndefined

    first, answer = next(iter(results.values())), next(iter(answers.values()))
    rows = analysis.risk_rows(answers)
    alpha, ci_prob = rows[0]["alpha"], asking["ci_prob"]
    messages = [*reading.get("notes", {}).values(), *(message for _, message in doubts)]
    tables = {"": analysis.risk_table(rows, losses.as_figure, ci_prob)}
    if losses.has_both_forms:
        tables[f"For a position worth {losses.value:,.0f}"] = analysis.risk_table(
            rows, losses.as_money, ci_prob
        )
    environment = Environment(
        loader=PackageLoader(__package__, ""), autoescape=True, undefined=StrictUndefined
    )
    page = environment.get_template("page.html").render(
        title=title or reading.get("file") or first.basis.returns.name or "the position",
        sample=analysis.sample_in_words(first.basis.returns),
        when=analysis.period_in_words(answer, first.basis.returns, asking["horizon"]),
        ci_prob=ci_prob,
        headline=rows[0],
        bayesian=next(
            (x for x in rows if "VaR_predictive" in x and x["alpha"] == alpha and x is not rows[0]),
            None,
        ),
        losses=losses,
        tables=tables,
        weights=answer["weights"].to_series().to_dict() if "weights" in answer else {},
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
        reading={name: x for name, x in reading.items() if name not in ("notes", "units")},
        version=__version__,
    )
    with replacing(path) as temporary:
        temporary.write_text(page, encoding="utf-8", errors="replace")
