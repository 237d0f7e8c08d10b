"""The picture of a model's regimes."""

import matplotlib.pyplot as plt
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from bayesrisk.exceptions import ArgumentError
from bayesrisk.plots.canvas import Panels, panels, time_axis
from bayesrisk.protocols import Forecaster, optional_method


def regimes(result: Forecaster, y: ArrayLike | None = None, *, axes: Panels = None) -> Figure:
    """Returns with each regime's volatility, above the probabilities of all but the calmest.

    Parameters
    ----------
    result : Fit or Posterior
        Of a model with `RegimeSwitching`.
    y : optional
        As for `Fit.filter`.
    axes : pair of matplotlib.axes.Axes, optional
        Where to draw.
    """
    found = optional_method(result, "filter")(y)
    if "regime_probability" not in found:
        raise ArgumentError("Pass a fit or a posterior of a model with br.RegimeSwitching.")
    if axes is None:
        figure = plt.figure(figsize=(10, 5.5), layout="constrained")
        axes = figure.subplots(2, sharex=True, height_ratios=[3, 2])
    figure, (top, bottom) = panels(axes, 2, (10, 5.5))
    time = time_axis(found["time"].to_index())
    top.plot(time, found["returns"], color="0.75", linewidth=0.5, label="return")
    for place, regime in enumerate(found["regime"].values):
        colour, name = f"C{place}", f"regime {regime}"
        top.plot(
            time,
            found["regime_volatility"][:, place],
            label=f"volatility in {name}",
            color=colour,
            lw=0.9,
        )
        if place:
            smooth, known = (found[f"{x}_probability"][:, place] for x in ("smoothed", "filtered"))
            bottom.fill_between(
                time, smooth, color=colour, alpha=0.3, lw=0, label=f"{name}, in hindsight"
            )
            bottom.plot(time, known, label=f"{name}, as known then", color=colour, lw=0.9)
    bottom.set(ylabel="probability", ylim=(0, 1))
    for ax in (top, bottom):
        ax.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=4, frameon=False)
        ax.margins(x=0.01)
    return figure
