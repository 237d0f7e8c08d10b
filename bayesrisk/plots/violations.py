"""The picture of a backtest."""

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.figure import Figure
from scipy import stats

from bayesrisk.evaluation.forecasts import Forecasts, as_record, by_level
from bayesrisk.exceptions import ArgumentError
from bayesrisk.plots.canvas import Panels, panels, percent, time_axis


def backtest(
    y: object, forecasts: Forecasts = None, *, axes: Panels = None, **given: object
) -> Figure:
    """Returns with their forecasts and violations, above the running count of violations.

    Parameters
    ----------
    y, forecasts, **given
        As for `bayesrisk.backtest`, at one level.
    axes : pair of matplotlib.axes.Axes, optional
        Where to draw.
    """
    if by_level(forecasts):
        raise ArgumentError("A picture shows one alpha; select one with .sel(alpha=...).")
    record = as_record(y, forecasts, **given)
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
    bottom.fill_between(time, *band, color="0.9", label="95% range if the VaR is right")
    bottom.step(time, hits.cumsum(), color="C3", where="post")
    bottom.set_ylabel("violations so far")
    bottom.legend(loc="upper left", frameon=False)
    for ax in (top, bottom):
        ax.margins(x=0.01)
    return figure
