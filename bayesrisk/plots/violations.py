"""The pictures of backtests."""

import matplotlib.pyplot as plt
import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy import stats

from bayesrisk.evaluation.forecasts import Forecasts, as_record, by_level, predictive_figures
from bayesrisk.evaluation.regulatory import AMBER_FROM, DAYS, DESK_LIMITS, RED_FROM
from bayesrisk.exceptions import ArgumentError
from bayesrisk.plots.canvas import Panels, panels, percent, time_axis


def backtest(
    y: object,
    forecasts: Forecasts = None,
    *,
    axes: Panels = None,
    horizon: int | None = None,
    predictive: bool = False,
    **given: object,
) -> Figure:
    """Returns with their forecasts and violations, above the running count of violations.

    Parameters
    ----------
    y, forecasts, horizon, predictive, **given
        As for `bayesrisk.backtest`, at one level.
    axes : pair of matplotlib.axes.Axes, optional
        Where to draw.
    """
    if by_level(forecasts):
        raise ArgumentError("A picture shows one alpha; select one with .sel(alpha=...).")
    forecasts = predictive_figures(forecasts) if predictive else forecasts
    record = as_record(y, forecasts, horizon=horizon, **given)
    if axes is None:
        figure = plt.figure(figsize=(10, 5.5), layout="constrained")
        axes = figure.subplots(2, sharex=True, height_ratios=[5, 2])
    figure, (top, bottom) = panels(axes, 2, (10, 5.5))
    time, hits, alpha = time_axis(record.table.index), record.hits, record.alpha
    top.plot(time, record["returns"], color="0.7", linewidth=0.5, label="return")
    top.plot(time, -record["VaR"], color="C0", linewidth=0.9, label=f"−VaR at {percent(alpha)}")
    if "VaR_upper" in record:
        bounds = -record["VaR_upper"], -record["VaR_lower"]
        top.fill_between(time, *bounds, color="C0", alpha=0.3, lw=0, label="its interval", zorder=2)
    if "ES" in record:
        top.plot(time, -record["ES"], color="C1", linewidth=0.6, label="−ES")
    label = f"{hits.sum()} violations ({alpha * len(hits):.1f} expected)"
    top.plot(time[hits], record["returns"][hits], "v", color="C3", markersize=4, label=label)
    top.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=5, frameon=False)
    top.set_ylabel("return")

    counts = np.arange(1, len(hits) + 1)
    band = stats.binom.interval(0.95, counts, alpha)
    if record.horizon == 1:  # overlapping violations are not binomial
        bottom.fill_between(time, *band, color="0.9", label="95% range if the VaR is right")
        bottom.legend(loc="upper left", frameon=False)
    bottom.step(time, hits.cumsum(), color="C3", where="post")
    bottom.set_ylabel("violations so far")
    for ax in (top, bottom):
        ax.margins(x=0.01)
    return figure


def traffic_light(result: xr.Dataset, *, ax: Axes | None = None) -> Figure:
    """The exceptions of the 1% VaR in the 250 days up to each date, against the Basel zones.

    Parameters
    ----------
    result : xarray.Dataset
        From `bayesrisk.regulatory_backtest`.
    ax : matplotlib.axes.Axes, optional
        Where to draw.
    """
    if not isinstance(result, xr.Dataset) or "multiplier" not in result:
        raise ArgumentError("Pass the result of br.regulatory_backtest.")
    figure, (ax,) = panels(ax, 1, (10, 3.2))
    counts, limit = result["exceptions"].sel(alpha=0.01), DESK_LIMITS[0.01]
    edges = np.array([0, AMBER_FROM, RED_FROM, max(int(counts.max()), limit) + 2]) - 0.5
    for low, high, colour in zip(edges, edges[1:], ("C2", "orange", "C3"), strict=False):
        ax.axhspan(low, high, color=colour, alpha=0.16, lw=0)
    ax.axhline(limit + 0.5, color="C3", linestyle="--", lw=0.8, label="a desk fails above this")
    time = time_axis(result.indexes["time"])
    ax.step(
        time, counts, "0.15", where="post", marker="o", markevery=[-1], label="exceptions at 1%"
    )
    ax.set(ylabel=f"in the last {DAYS} days", ylim=edges[[0, -1]])
    ax.locator_params(axis="y", integer=True)
    ax.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=2, frameon=False)
    ax.margins(x=0.01)
    return figure
