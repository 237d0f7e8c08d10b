"""VaR and ES with their uncertainty."""

from collections.abc import Mapping

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import ArrayLike
from scipy import stats

from bayesrisk.data.returns import as_returns
from bayesrisk.evaluation.compare_risk import WithOptions, check_results, with_their_options
from bayesrisk.exceptions import ArgumentError, check_options, keywords_of
from bayesrisk.plots.canvas import Panels, check_one_level, literal, panels, percent, time_axis
from bayesrisk.protocols import Forecaster
from bayesrisk.results.members import as_result, is_sampled

_WITH_DRAWS = {"draws": True}


def _check_one_series(answer: xr.Dataset) -> None:
    if "asset" in answer["VaR"].dims:
        raise ArgumentError(
            "This result has figures for each asset, and a picture shows one series. Use one of "
            "its members."
        )


def risk_path(
    result: Forecaster,
    y: ArrayLike | None = None,
    alpha: float = 0.01,
    *,
    ax: Axes | None = None,
    **options: object,
) -> Figure:
    """Returns, with minus the VaR of each date, its interval, and the violations.

    Parameters
    ----------
    result : Fit or Posterior
        The result to draw.
    y, alpha, **options
        As for the result's `risk_path`.
    ax : matplotlib.axes.Axes, optional
        Where to draw.
    """
    check_results({"": result})
    check_one_level(alpha)
    check_options("This plot", options, keywords_of(result.risk_path, options))
    path = result.risk_path(y, alpha, **options)
    _check_one_series(path)
    if "horizon" in path.coords:
        raise ArgumentError("For a longer horizon, pass the forecasts to plots.backtest.")
    if "returns" in path:
        name: str | None
        name, returns = "the portfolio", path["returns"].values
    else:
        series = (
            as_result(result, "Without y, this picture").basis.seen if y is None else as_returns(y)
        )
        name, returns = series.name, series.values
    time, threshold = time_axis(path.indexes["time"]), -path["VaR"].values
    violated = returns < threshold
    figure, (ax,) = panels(ax, 1, (10, 4))
    ax.plot(time, returns, color="0.65", linewidth=0.5, label="return")
    ax.plot(time, threshold, color="C0", linewidth=0.8, label=f"−VaR at {percent(alpha)}")
    if path.attrs.get("interval", "none") != "none":
        label = f"{percent(path.attrs['ci_prob'])} {path.attrs['interval']} interval"
        bounds = -path["VaR_upper"].values, -path["VaR_lower"].values
        ax.fill_between(time, *bounds, color="C0", alpha=0.3, linewidth=0, label=label, zorder=2)
    label = f"{violated.sum()} violations ({alpha * len(time):.1f} expected)"
    ax.plot(time[violated], returns[violated], "v", color="C3", markersize=4, label=label)
    ax.set_ylabel("return" if name is None else f"return of {literal(name)}")
    ax.margins(x=0.01)
    ax.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=4, frameon=False)
    return figure


def risk_uncertainty(
    results: Mapping[str, WithOptions],
    alpha: float = 0.01,
    *,
    axes: Panels = None,
    **options: object,
) -> Figure:
    """How sure each result is of the next period's VaR and ES, side by side.

    A fit shows a normal curve with its standard error, and a posterior the density of its draws.
    The bars beneath are the intervals.

    Parameters
    ----------
    results : dict
        Fits and posteriors by name, with any options of their own, as for `compare_risk`.
    alpha, **options
        As for each result's `risk`.
    axes : pair of matplotlib.axes.Axes, optional
        Where to draw.
    """
    check_one_level(alpha)
    answers = {}
    for name, (result, its_options) in with_their_options("This plot", results, options).items():
        check_options("This plot", its_options, keywords_of(result.risk, its_options) - {"draws"})
        if is_sampled(result):
            its_options = its_options | _WITH_DRAWS
        answers[name] = result.risk(alpha, **its_options)
        _check_one_series(answers[name])
    figure, axes = panels(axes, 2, (10, 3.6))
    for ax, measure in zip(axes, ("VaR", "ES"), strict=True):
        curves = [_density(answer, measure) for answer in answers.values()]
        top = max(density.max() for _, density in curves) or 1.0
        for row, ((name, answer), curve) in enumerate(zip(answers.items(), curves, strict=True)):
            color, height = f"C{row}", -0.07 * top * (row + 1)
            bounds = [float(answer[f"{measure}_{end}"]) for end in ("lower", "upper")]
            label = f"{literal(name)} ({percent(answer.attrs['ci_prob'])} interval)"
            ax.plot(*curve, color=color)
            ax.fill_between(*curve, color=color, alpha=0.15, linewidth=0)
            ax.plot(bounds, [height] * 2, color=color, linewidth=2, label=label)
            ax.plot(float(answer[measure]), height, "o", color=color)
        ax.set(xlabel=f"next period's {measure} at {percent(alpha)}", yticks=[])
        ax.spines["left"].set_visible(False)
    axes[0].legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=2, frameon=False)
    return figure


def _density(answer: xr.Dataset, measure: str) -> tuple[np.ndarray, np.ndarray]:
    centre, sd = float(answer[measure]), float(answer[f"{measure}_sd"])
    if not sd > 0:
        return np.array([centre]), np.zeros(1)
    if f"{measure}_draws" in answer:
        draws = answer[f"{measure}_draws"].values.ravel()
        grid = np.linspace(np.quantile(draws, 0.0005), np.quantile(draws, 0.9995), 200)
        return grid, stats.gaussian_kde(draws)(grid)
    grid = centre + sd * np.linspace(-3.5, 3.5, 200)
    return grid, stats.norm.pdf(grid, centre, sd)
