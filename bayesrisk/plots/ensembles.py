"""Pictures of an ensemble."""

from collections.abc import Sequence

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bayesrisk.exceptions import ArgumentError
from bayesrisk.options import Options
from bayesrisk.plots.canvas import check_one_level, literal, panels, percent, time_axis
from bayesrisk.results.ensemble import EnsembleResult
from bayesrisk.risk.request import MEASURES


def members(
    result: EnsembleResult,
    alpha: float = 0.01,
    *,
    axes: Sequence[Axes] | None = None,
    **options: object,
) -> Figure:
    """Each member's VaR and ES with their intervals, beneath the ensemble's.

    A member's dot has the area of its share. The cross is the ensemble's predictive figure.

    Parameters
    ----------
    result : EnsembleResult
    alpha, **options
        As for its `risk`.
    axes : pair of matplotlib.axes.Axes, optional
        Where to draw.
    """
    if not isinstance(result, EnsembleResult):
        raise ArgumentError("This picture needs the result of a br.Ensemble.")
    check_one_level(alpha)
    asking: Options = {"alpha": alpha, **options}
    whole = result.risk(**asking)
    each, _ = result.answers("risk", asking, asking.pop("ci_prob", 0.95), asking.pop("seed", None))
    shares = result.shares.to_series()
    labels = ["ensemble", *(f"{literal(name)} ({shares[name]:.0%})" for name in each)]
    figure, pair = panels(axes, 2, (10, 1.4 + 0.35 * len(labels)))
    for ax, measure in zip(pair, MEASURES, strict=True):
        lower, upper = (float(whole[measure + end]) for end in ("_lower", "_upper"))
        ax.axvspan(lower, upper, color="C0", alpha=0.1, linewidth=0)
        for row, (answer, share) in enumerate(
            zip([whole, *each.values()], [1, *shares[list(each)]], strict=True)
        ):
            point, *ends = (
                float(answer.get(measure + x, np.nan)) for x in ("", "_lower", "_upper")
            )
            color = "0.35" if row else "C0"
            ax.plot(ends, [row, row], color=color, linewidth=1.2 if row else 2.5)
            ax.scatter(point, row, 8 + 110 * share, color, zorder=3)
        ax.scatter(whole.get(f"{measure}_predictive", np.nan), 0, 60, "C3", marker="x", zorder=4)
        ax.set(
            xlabel=f"next period's {measure} at {percent(alpha)}", ylim=(len(labels) - 0.5, -0.5)
        )
        ax.set_yticks(range(len(labels)), labels if ax is pair[0] else [""] * len(labels))
    return figure


def shares(forecasts: xr.Dataset, *, ax: Axes | None = None) -> Figure:
    """The members' shares over time.

    Parameters
    ----------
    forecasts : xarray.Dataset
        From `rolling`, for an ensemble and one series.
    ax : matplotlib.axes.Axes, optional
        Where to draw.
    """
    if (
        not isinstance(forecasts, xr.Dataset)
        or "shares" not in forecasts
        or forecasts["shares"].ndim != 2
    ):
        raise ArgumentError("Pass what br.rolling gives for a br.Ensemble and one series.")
    figure, (own,) = panels(ax, 1, (10, 3.2))
    labels = [literal(name) for name in forecasts["member"].values]
    own.stackplot(
        time_axis(forecasts.indexes["time"]),
        forecasts["shares"].fillna(0).values.T,
        labels=labels,
        step="post",
        alpha=0.8,
    )
    own.set(ylabel="share", ylim=(0, 1))
    own.margins(x=0)
    own.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=6, frameon=False)
    return figure
