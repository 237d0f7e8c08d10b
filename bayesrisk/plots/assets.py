"""Pictures of a result of several assets."""

from collections.abc import Hashable, Sequence
from itertools import combinations, combinations_with_replacement
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from bayesrisk.evaluation.compare_risk import check_results
from bayesrisk.exceptions import ArgumentError, check_options, keywords_of
from bayesrisk.plots.canvas import Panels, check_one_level, literal, panels, percent, time_axis
from bayesrisk.protocols import optional_method
from bayesrisk.results.checks import law_of
from bayesrisk.risk.portfolio.weights import Weights

if TYPE_CHECKING:
    from bayesrisk.results.fit import Fit
    from bayesrisk.results.posterior import Posterior

Pairs = Sequence[Sequence[Hashable]] | None
_MOST_LINES = 10


def _assets_of(result: "Fit | Posterior") -> tuple[Hashable, ...]:
    check_results({"": result})
    if not (assets := law_of(result).returns.assets):
        raise ArgumentError("This picture needs a model of several assets.")
    return assets


def _paths(
    result: "Fit | Posterior", y: ArrayLike | None, pairs: Pairs, name: str, ax: Axes | None
) -> Figure:
    assets = _assets_of(result)
    if pairs is None:
        every = combinations if name == "correlation" else combinations_with_replacement
        pairs = list(every(assets, 2))
    if unknown := [asset for pair in pairs for asset in pair if asset not in assets]:
        raise ArgumentError(f"{unknown[0]!r} is not one of the assets {list(assets)}.")
    paths = result.filter(y)[name].sel(asset=list(assets), asset2=list(assets))  # without cash
    positions = np.array([list(map(assets.index, pair)) for pair in pairs])
    lines = paths.values[(slice(None), *positions.T)]
    figure, (ax,) = panels(ax, 1, (10, 4))
    time = time_axis(paths.indexes["time"])
    if len(pairs) > _MOST_LINES:
        lower, median, upper = np.quantile(lines, [0.05, 0.5, 0.95], axis=1)
        ax.fill_between(time, lower, upper, alpha=0.25, linewidth=0, label="90% of the pairs")
        ax.plot(time, median, linewidth=0.9, label=f"median of {len(pairs)} pairs")
    else:
        ax.plot(time, lines, linewidth=0.8, label=[literal(f"{a}, {b}") for a, b in pairs])
    ax.set_ylabel(f"conditional {name}")
    ax.margins(x=0.01)
    ax.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=5, frameon=False)
    return figure


def correlations(
    result: "Fit | Posterior",
    y: ArrayLike | None = None,
    pairs: Pairs = None,
    *,
    ax: Axes | None = None,
) -> Figure:
    """The conditional correlation of pairs of assets. More than ten are shown as a band.

    Parameters
    ----------
    result : Fit or Posterior
        The result to draw.
    y : optional
        As for the result's `filter`.
    pairs : list of pairs of asset names, optional
        The default is every pair.
    ax : matplotlib.axes.Axes, optional
        Where to draw.
    """
    return _paths(result, y, pairs, "correlation", ax)


def covariances(
    result: "Fit | Posterior",
    y: ArrayLike | None = None,
    pairs: Pairs = None,
    *,
    ax: Axes | None = None,
) -> Figure:
    """As `correlations`, for the conditional variances and covariances."""
    return _paths(result, y, pairs, "covariance", ax)


def contributions(
    result: "Fit | Posterior",
    alpha: float = 0.01,
    weights: Weights = None,
    *,
    axes: Panels = None,
    **options: Any,
) -> Figure:
    """Each asset's contribution to a portfolio's VaR and ES, with its interval.

    Parameters
    ----------
    result : Fit or Posterior
        The result to draw.
    alpha, weights, **options
        As for the result's `contributions`.
    axes : pair of matplotlib.axes.Axes, optional
        Where to draw.
    """
    check_results({"": result})
    split_risk = optional_method(result, "contributions")
    check_one_level(alpha)
    check_options("This plot", options, keywords_of(split_risk, options))
    parts = split_risk(alpha, weights, **options)
    rows = np.arange(parts.sizes["asset"])
    figure, axes = panels(axes, 2, (10, 1.4 + 0.3 * len(rows)))
    for ax, measure in zip(axes, ("VaR", "ES"), strict=True):
        ax.barh(rows, parts[measure], color="C0", alpha=0.6)
        ax.hlines(rows, parts[f"{measure}_lower"], parts[f"{measure}_upper"], color="0.1")
        ax.set_yticks(rows, [literal(asset) for asset in parts["asset"].values])
        ax.set_xlabel(f"contribution to {measure} at {percent(alpha)}")
        ax.invert_yaxis()
    return figure
