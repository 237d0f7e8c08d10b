"""The picture of a coverage study."""

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from bayesrisk.evaluation.forecasts import by_level
from bayesrisk.exceptions import ArgumentError
from bayesrisk.plots.canvas import Panels, literal, panels, percent


def coverage(study: xr.Dataset, *, axes: Panels = None) -> Figure:
    """Each method's coverage, with two Monte Carlo errors on either side, and its mean width.

    Parameters
    ----------
    study : xarray.Dataset
        From `coverage_study`.
    axes : pair of matplotlib.axes.Axes, optional
        Where to draw.
    """
    if not isinstance(study, xr.Dataset) or "VaR_coverage" not in study:
        raise ArgumentError("Pass the result of br.coverage_study.")
    rows = np.arange(study.sizes["method"])
    figure, axes = panels(axes, 2, (10, 1.6 + 0.55 * len(rows)))
    series = [(x, measure) for x in by_level(study) or [study] for measure in ("VaR", "ES")]
    for index, (own, measure) in enumerate(series):
        heights = rows + 0.6 * ((index + 0.5) / len(series) - 0.5)
        for ax, name in zip(axes, (f"{measure}_coverage", f"{measure}_width"), strict=True):
            label, errors = f"{measure} at {percent(float(own['alpha']))}", own[f"{name}_mc_error"]
            ax.errorbar(100 * own[name], heights, xerr=200 * errors, fmt="o", ms=4, label=label)
    axes[0].axvline(100 * study.attrs["ci_prob"], color="0.4", linestyle="--", linewidth=0.8)
    axes[0].set_yticks(rows, [literal(name) for name in study["method"].values])
    axes[0].set_xlabel("coverage, %")
    axes[1].set(xlabel="width, % of the true value", yticks=[], xlim=(0, None))
    for ax in axes:
        ax.set_ylim(len(rows) - 0.5, -0.5)
    axes[0].legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=4, frameon=False)
    return figure
