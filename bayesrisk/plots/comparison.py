"""Several results side by side: their intervals, and their volatilities."""

from collections.abc import Mapping

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from bayesrisk.evaluation.compare_risk import check_results
from bayesrisk.exceptions import ArgumentError
from bayesrisk.plots.canvas import Panels, literal, panels, percent, time_axis
from bayesrisk.protocols import Forecaster
from bayesrisk.results.members import as_result
from bayesrisk.risk.figures import MEASURES
from bayesrisk.risk.portfolio.weights import Weights


def _intervals(ax: Axes, table: xr.Dataset, measure: str) -> None:
    rows = np.arange(table.sizes["method"])
    ci_prob = table.attrs["ci_prob"]  # NaN if the methods differ in it
    label = "interval" if np.isnan(ci_prob) else f"{percent(ci_prob)} interval"
    ax.hlines(rows, table[f"{measure}_lower"], table[f"{measure}_upper"], "C0", label=label)
    ax.plot(table[measure], rows, "o", color="C0", label="estimate")
    if f"{measure}_predictive" in table:
        ax.plot(table[f"{measure}_predictive"], rows, "x", color="C3", label="predictive")
    ax.set_xlabel(f"{measure} at {percent(float(table['alpha']))}")


def _parts(ax: Axes, table: xr.Dataset) -> None:
    rows = np.arange(table.sizes["method"])
    ax.barh(rows - 0.16, table["VaR_dynamics_sd"], 0.3, color="C0", label="dynamics")
    ax.barh(rows + 0.16, table["VaR_shape_sd"], 0.3, color="C1", label="shape")
    ax.plot(table["VaR_sd"], rows, "|", color="black", markersize=14, label="both")
    ax.set_xlabel("standard deviation of the VaR")
    ax.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=3, frameon=False, columnspacing=0.8)


def compare_risk(table: xr.Dataset, *, axes: Panels = None) -> Figure:
    """Each method's VaR and ES with their intervals, and the split of the VaR's error if given.

    Parameters
    ----------
    table : xarray.Dataset
        From `bayesrisk.compare_risk`, for one level and one horizon.
    axes : sequence of matplotlib.axes.Axes, optional
        Where to draw: two, or three after ``split=True``.
    """
    if not (isinstance(table, xr.Dataset) and "VaR_lower" in table and "method" in table.dims):
        raise ArgumentError("Pass the result of br.compare_risk.")
    if others := [str(dim) for dim in table["VaR"].dims if dim != "method"]:
        raise ArgumentError(f"A picture shows one {others[0]}; select it with .sel first.")
    names, is_split = table.indexes["method"], "VaR_shape_sd" in table
    figure, axes = panels(axes, 3 if is_split else 2, (11, 1.4 + 0.42 * len(names)))
    for ax, measure in zip(axes, MEASURES, strict=False):
        _intervals(ax, table, measure)
    if is_split:
        _parts(axes[2], table)
    for ax in axes:
        ax.set(yticks=np.arange(len(names)), yticklabels=[], ylim=(len(names) - 0.5, -0.5))
    axes[0].set_yticklabels(map(literal, names))
    legend = axes[0].legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=3, frameon=False)
    legend.set_in_layout(not is_split)  # with three panels it may reach over the second
    return figure


def volatility(
    results: Mapping[str, Forecaster] | Forecaster,
    y: ArrayLike | None = None,
    ci_prob: float = 0.95,
    *,
    weights: Weights = None,
    ax: Axes | None = None,
) -> Figure:
    """Each date's volatility with its band, over the sizes of the returns.

    Parameters
    ----------
    results : dict, or one result
        Fits and posteriors, by name.
    y, ci_prob, weights
        As for their `filter`. Several assets need `weights`.
    ax : matplotlib.axes.Axes, optional
        Where to draw.
    """
    named = results if isinstance(results, Mapping) else {"volatility": results}
    check_results(named)
    paths = {
        name: as_result(result, "This picture").filter(y, weights=weights, ci_prob=ci_prob)
        for name, result in named.items()
    }
    if any("asset" in path["volatility"].dims for path in paths.values()):
        raise ArgumentError("A picture shows one series. Pass weights=, or one of the members.")
    figure, (ax,) = panels(ax, 1, (10, 4))
    first = next(iter(paths.values()))
    sizes = np.abs(first["returns"])
    ax.plot(time_axis(first.indexes["time"]), sizes, ".", color="0.75", ms=2, label="|return|")
    for position, (name, path) in enumerate(paths.items()):
        time, color = time_axis(path.indexes["time"]), f"C{position}"
        label = f"{literal(name)}, with its {percent(ci_prob)} band"
        ax.plot(time, path["volatility"], color=color, linewidth=1, label=label)
        bounds = path["volatility_lower"], path["volatility_upper"]
        ax.fill_between(time, *bounds, color=color, alpha=0.25, linewidth=0)
    highest = max(float(path["volatility_upper"].max()) for path in paths.values())
    ax.set(ylabel="volatility", ylim=(0, 1.3 * highest))
    ax.margins(x=0.01)
    ax.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=3, frameon=False)
    return figure
