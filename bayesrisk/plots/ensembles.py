"""Pictures of an ensemble."""

from collections.abc import Sequence

import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bayesrisk.evaluation.compare_risk import check_results
from bayesrisk.exceptions import ArgumentError
from bayesrisk.options import Options
from bayesrisk.plots.canvas import check_one_level, literal, panels, percent, time_axis
from bayesrisk.results.members import as_result
from bayesrisk.results.result import Result
from bayesrisk.risk.figures import MEASURES


def members(
    result: Result,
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
        The ensemble whose members are drawn.
    alpha, **options
        As for its `risk`.
    axes : pair of matplotlib.axes.Axes, optional
        Where to draw.
    """
    check_results({"": result})
    result = as_result(result, "This picture")
    if not result.member_shares():
        raise ArgumentError("This picture needs the result of a br.Ensemble.")
    check_one_level(alpha)
    asking: Options = {"alpha": alpha, **options}
    pooled, by_member = result.risk(**asking), result.member_risks(**asking)
    shares = result.member_shares(asking.get("weights"))
    member_shares = [shares[name] for name in by_member]
    labels = ["ensemble"]
    labels += [f"{literal(name)} ({shares[name]:.0%})" for name in by_member]
    figure, pair = panels(axes, 2, (10, 1.4 + 0.35 * len(labels)))
    for ax, measure in zip(pair, MEASURES, strict=True):
        lower, upper = float(pooled[f"{measure}_lower"]), float(pooled[f"{measure}_upper"])
        ax.axvspan(lower, upper, color="C0", alpha=0.1, linewidth=0)
        answers = zip([pooled, *by_member.values()], [1, *member_shares], strict=True)
        for row, (answer, share) in enumerate(answers):
            bounds = [float(answer[f"{measure}_{end}"]) for end in ("lower", "upper")]
            color = "0.35" if row else "C0"
            ax.plot(bounds, [row, row], color=color, linewidth=1.2 if row else 2.5)
            ax.scatter(float(answer[measure]), row, 8 + 110 * share, color, zorder=3)
        ax.scatter(pooled[f"{measure}_predictive"], 0, 60, "C3", marker="x", zorder=4)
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
