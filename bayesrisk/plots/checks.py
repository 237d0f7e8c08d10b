"""Pictures of a family's fit, and of estimators' efficiency."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from bayesrisk.evaluation.compare_risk import check_results
from bayesrisk.exceptions import ArgumentError
from bayesrisk.plots.canvas import Panels, literal, panels, percent
from bayesrisk.risk.portfolio.weights import Weights

if TYPE_CHECKING:
    from bayesrisk.results.fit import Fit
    from bayesrisk.results.posterior import Posterior

_KOLMOGOROV_95 = 1.358


def pit_discrepancy(
    results: "Mapping[str, Fit | Posterior] | Fit | Posterior",
    y: ArrayLike | None = None,
    weights: Weights = None,
    *,
    ax: Axes | None = None,
) -> Figure:
    """The empirical distribution of each result's `pit`, less the uniform one.

    See Mencía and Sentana (2005), section 5. The band is Kolmogorov's, for known parameters.

    Parameters
    ----------
    results : dict, or one result
        Fits and posteriors, by name.
    y, weights
        As for each result's `pit`.
    ax : matplotlib.axes.Axes, optional
        Where to draw.
    """
    named = results if isinstance(results, Mapping) else {"model": results}
    check_results(named)
    transforms = {name: np.sort(result.pit(y, weights)) for name, result in named.items()}
    figure, (ax,) = panels(ax, 1, (7, 4))
    band = _KOLMOGOROV_95 / np.sqrt(min(map(len, transforms.values())))
    ax.axhspan(-band, band, color="0.93", label="95% band")
    ax.axhline(0, color="0.5", linewidth=0.6)
    for name, values in transforms.items():
        ax.plot(values, (np.arange(len(values)) + 0.5) / len(values) - values, label=literal(name))
    ax.set(xlabel="forecast probability", ylabel="observed share − probability", xlim=(0, 1))
    ax.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=4, frameon=False)
    return figure


def efficiency(table: xr.Dataset, *, axes: Panels = None) -> Figure:
    """Each estimator's efficiency for each parameter, and its standard error for the quantile.

    Parameters
    ----------
    table : xarray.Dataset
        From `asymptotic_efficiency`, with one parameter given as a list.
    axes : sequence of matplotlib.axes.Axes, optional
        Where to draw: one for each parameter, and one more.
    """
    known = isinstance(table, xr.Dataset) and "quantile_sd" in table
    if not known or table["quantile_sd"].ndim != 2:
        raise ArgumentError("Pass asymptotic_efficiency(...) with exactly one list of shapes.")
    grid, names = table["quantile_sd"].dims[0], table["parameter"].values
    curves = {f"efficiency for {name}": table["efficiency"].sel(parameter=name) for name in names}
    curves[f"√T × s.e. of the {percent(table.attrs['alpha'])} quantile"] = table["quantile_sd"]
    figure, axes = panels(axes, len(curves), (4.5 * len(curves), 3.8))
    for ax, (label, values) in zip(axes, curves.items(), strict=True):
        for index, method in enumerate(table["method"].values):
            style = ":" if method == "efficient-mm" else "-"
            ax.plot(table[grid], values.isel(method=index), style, color=f"C{index}", label=method)
        ax.set(xlabel=grid, ylabel=label)
        ax.set_ylim(bottom=0)
    axes[-1].legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
    return figure
