"""Pictures of a recursion, and of the residuals' lower tail."""

from collections.abc import Mapping

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bayesrisk import engine
from bayesrisk.dynamics.base import Sample
from bayesrisk.dynamics.keys import MEASURE_NOISE
from bayesrisk.evaluation.compare_risk import check_results
from bayesrisk.exceptions import ArgumentError
from bayesrisk.parameters.parameter import Params, Tensor
from bayesrisk.plots.canvas import literal, panels
from bayesrisk.process.filtering import Process, padded_sample
from bayesrisk.protocols import Forecaster
from bayesrisk.results.checks import law_of, residuals_of
from bayesrisk.results.members import as_result
from bayesrisk.risk.portfolio.weights import Weights
from bayesrisk.risk.tails.extremes import HillTail, ParetoTail
from bayesrisk.risk.tails.laws import Discrete


def _of_one_asset(results: Mapping[str, Forecaster]) -> None:
    check_results(results)
    if any(law_of(x).returns.assets for x in results.values()):
        raise ArgumentError("This picture needs a volatility model of one asset.")


def _second_variance(process: Process, shock: Tensor, params: Params, sample: Sample) -> Tensor:
    """The second variance, had the first shock been this. Regressors are at their mean."""
    state = process.initial_state(params, sample)
    _, params = process.split(sample.average(sample.rows), params)
    if process.is_measured:  # the measure that this shock makes likely
        params = {**params, MEASURE_NOISE: np.float64(0)}
    return process.moments_at(process.step(state, shock, params), params)[1]


def news_impact(results: Mapping[str, Forecaster], *, ax: Axes | None = None) -> Figure:
    """Tomorrow's volatility as a function of today's shock (Engle and Ng 1993).

    Every model starts from its first state, which is about the sample's variance.

    Parameters
    ----------
    results : dict
        Fits and posteriors, by name. A posterior shows its most probable draw.
    ax : matplotlib.axes.Axes, optional
        Where to draw.
    """
    _of_one_asset(results)
    figure, (ax,) = panels(ax, 1, (7, 4))
    for name, result in results.items():
        typical, shocks = law_of(result).typical(), np.linspace(-5, 5, 201)
        params = {key: np.array(values[0]) for key, values in typical.params.items()}
        shocks *= law_of(result).returns.values.std()
        run = engine.batched(_second_variance, typical.process.with_nothing_held())
        variances = run(shocks, params, padded_sample(typical.sample))
        ax.plot(shocks, np.sqrt(variances), label=literal(name))
    ax.set(xlabel="today's shock", ylabel="tomorrow's volatility")
    ax.legend(frameon=False)
    return figure


def _lowest(result: Forecaster, weights: Weights) -> tuple[Discrete, np.ndarray]:
    """The ordered residuals, and the tail sizes to show."""
    check_results({"": result})
    ordered = np.sort(residuals_of(as_result(result, "This picture"), weights).standardised)
    counts = np.unique(np.geomspace(5, max((ordered < 0).sum() // 2, 6), 300).astype(int))
    return Discrete(ordered[None], np.arange(1, len(ordered) + 1)[None] / len(ordered)), counts


def _with_band(ax: Axes, x: np.ndarray, y: np.ndarray, sd: np.ndarray, automatic: float) -> None:
    ax.plot(x, y, color="C0", label="estimate")
    ax.fill_between(x, y - 1.96 * sd, y + 1.96 * sd, color="C0", alpha=0.2, lw=0, label="95% band")
    ax.axvline(automatic, color="C3", linestyle="--", label="automatic threshold at 1%")
    ax.set_ylim(bottom=0)
    ax.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=3, frameon=False)


def hill(result: Forecaster, weights: Weights = None, *, ax: Axes | None = None) -> Figure:
    """Hill's (1975) estimate against the number of residuals that it uses.

    A good `threshold` for ``tail="hill"`` lies where the curve is flat.

    Parameters
    ----------
    result : Fit or Posterior
        The result to draw.
    weights : optional
        The portfolio, for several assets. The default has equal weights.
    ax : matplotlib.axes.Axes, optional
        Where to draw.
    """
    law, counts = _lowest(result, weights)
    shapes = np.array([HillTail().fitted(law, kept).shape.item() for kept in counts])
    figure, (ax,) = panels(ax, 1, (7, 4))
    automatic = HillTail().tail_count(law.ordered.size, 0.01)
    _with_band(ax, counts, shapes, shapes / np.sqrt(counts), automatic)
    ax.set(xlabel="residuals in the tail", ylabel="shape: 1 / tail index")
    return figure


def mean_excess(result: Forecaster, weights: Weights = None, *, ax: Axes | None = None) -> Figure:
    """The mean standardised loss beyond each threshold (Davison and Smith 1990).

    A good `threshold` for ``tail="gpd"`` lies where the curve turns straight.

    Parameters
    ----------
    result, weights, ax
        As for `hill`.
    """
    law, counts = _lowest(result, weights)
    losses = -law.ordered[0]
    excess = np.array([losses[:kept].mean() - losses[kept] for kept in counts])
    sd = np.array([losses[:kept].std() / np.sqrt(kept) for kept in counts])
    figure, (ax,) = panels(ax, 1, (7, 4))
    _with_band(ax, losses[counts], excess, sd, losses[ParetoTail().tail_count(len(losses), 0.01)])
    ax.set(xlabel="threshold, as a standardised loss", ylabel="mean excess")
    return figure
