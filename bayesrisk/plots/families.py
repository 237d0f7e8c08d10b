"""The shape of a family, alone or against a result's residuals."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bayesrisk.evaluation.compare_risk import check_results
from bayesrisk.exceptions import ArgumentError, check_count
from bayesrisk.families.abilities import tilted
from bayesrisk.families.base import Family
from bayesrisk.families.numerics import dependence
from bayesrisk.families.symmetric.normal import Normal
from bayesrisk.parameters.parameter import Params
from bayesrisk.plots.canvas import Panels, literal, panels
from bayesrisk.protocols import Forecaster
from bayesrisk.results.checks import law_of, residuals_of
from bayesrisk.results.members import as_result

Families = Family | Sequence[Family] | dict[str, Family]
_DATES_AVERAGED = 25


class _ResidualLaw:
    """The fitted law of a residual, averaged over dates where its shape changes with them."""

    def __init__(self, result: Forecaster) -> None:
        check_results({"": result})
        scenarios = law_of(result).typical()
        self.family, self.dim = scenarios.process.family, scenarios.process.dim
        weights = np.full(scenarios.sample.shape, 1 / self.dim) if self.dim > 1 else None
        moments = scenarios.moments(scenarios.sample, 0, weights)
        self.residuals = np.sort(residuals_of(as_result(result, "This picture"), None).standardised)
        self.params: Params = {name: values[0] for name, values in scenarios.shape.items()}
        if moments.tilt is not None:
            self.dim = 1
            shares = (np.arange(_DATES_AVERAGED) + 0.5) / _DATES_AVERAGED
            tilts = moments.tilt[0]
            ordered = tilts[np.argsort(tilts.reshape(len(tilts), -1)[:, 0])]
            self.params = tilted(
                self.family, self.params, ordered[(shares * len(tilts)).astype(int)]
            )
        self.label = type(self.family).__name__

    def density(self, x: np.ndarray) -> np.ndarray:
        logs = self.family.marginal_log_density_at(x[:, None], self.params, self.dim, 1)
        return np.exp(logs).mean(1)

    def cdf(self, x: np.ndarray) -> np.ndarray:
        return self.family.cdf_at(x[:, None], self.params, self.dim).mean(1)

    def quantile(self, p: np.ndarray) -> np.ndarray:
        ends = self.family.quantile_at(p[[0, -1], None], self.params, self.dim)
        grid = np.sinh(np.linspace(np.arcsinh(ends.min()), np.arcsinh(ends.max()), 600))
        return np.interp(p, self.cdf(grid), grid)


def residuals(result: Forecaster, *, axes: Panels = None) -> Figure:
    """The standardised residuals against the fitted density, and against its tail of losses.

    A posterior is shown at its draw of highest density, and several assets as an equal portfolio.

    Parameters
    ----------
    result : Fit or Posterior
        The result to draw.
    axes : pair of matplotlib.axes.Axes, optional
        Where to draw.
    """
    law = _ResidualLaw(result)
    figure, (centre, tail) = panels(axes, 2, (10, 3.8))
    grid, z = np.linspace(-5, 5, 400), law.residuals
    weights = np.full(len(z), 5 / len(z))
    centre.hist(z, 50, range=(-5, 5), weights=weights, color="0.8", label="residuals")
    centre.plot(grid, law.density(grid), color="C0", label=law.label)
    centre.plot(grid, np.exp(Normal().logpdf(grid)), "--", color="C1", label="normal")
    centre.set(xlabel="standardised residual", ylabel="density")
    centre.legend(frameon=False)

    losses, grid = -z[z < -1], np.linspace(1, max(-1.05 * z[0], 3), 200)
    tail.plot(losses, np.arange(1, len(losses) + 1) / len(z), ".", color="0.4", markersize=4)
    tail.plot(grid, law.cdf(-grid), color="C0")
    tail.plot(grid, Normal().cdf(-grid), "--", color="C1")
    tail.set(xlabel="standardised loss", ylabel="probability of a larger loss", yscale="log")
    tail.set_ylim(0.1 / len(z), 0.3)
    return figure


def qq(result: Forecaster, *, ax: Axes | None = None) -> Figure:
    """The ordered standardised residuals against the fitted family's quantiles.

    Parameters
    ----------
    result : Fit or Posterior
        The result to draw.
    ax : matplotlib.axes.Axes, optional
        Where to draw.
    """
    law = _ResidualLaw(result)
    figure, (ax,) = panels(ax, 1, (4.5, 4.5))
    count = len(law.residuals)
    ax.plot(law.quantile((np.arange(count) + 0.5) / count), law.residuals, ".", markersize=4)
    ax.axline((0, 0), slope=1, color="0.5", linewidth=0.8)
    ax.set(xlabel=f"{law.label} quantile", ylabel="standardised residual")
    return figure


def _named(families: Families, dim: int) -> dict[str, Family]:
    check_count("dim", dim, least=2)
    if not isinstance(families, dict):
        listed = families if isinstance(families, Sequence) else [families]
        families = {repr(family): family for family in listed}
    if not families or not all(isinstance(family, Family) for family in families.values()):
        raise ArgumentError("Pass families with all their parameters, such as [br.StudentT(5)].")
    return {literal(name): family for name, family in families.items()}


def contours(families: Families, dim: int = 2, *, axes: Panels = None) -> Figure:
    """Contours of the density of two coordinates (Amengual, Fiorentini and Sentana 2012, Fig. 2).

    Parameters
    ----------
    families : Family, or list or dict of them
        Each with all its parameters given. Each gets a panel.
    dim : int
        The dimension of the law whose first two coordinates are shown.
    axes : list of matplotlib.axes.Axes, optional
        Where to draw.
    """
    named = _named(families, dim)
    figure, axes = panels(axes, len(named), (3.4 * len(named), 3.6))
    grid = np.linspace(-4, 4, 100)
    points = np.stack(np.meshgrid(grid, grid), axis=-1)
    for ax, (name, family) in zip(axes, named.items(), strict=True):
        density = np.exp(family.marginal_logpdf(points, dim, coordinates=2))
        lines = ax.contour(grid, grid, density, [1e-4, 1e-3, 0.01, 0.05, 0.1], colors="C0")
        ax.clabel(lines, fmt="%g", fontsize=7)
        ax.set(aspect="equal", xlabel="first coordinate")
        ax.set_title(name, fontsize=9)
    axes[0].set_ylabel("second coordinate")
    return figure


def exceedance_correlation(families: Families, dim: int = 2, *, ax: Axes | None = None) -> Figure:
    """The correlation of two uncorrelated coordinates, given that both are beyond a threshold.

    See Amengual, Fiorentini and Sentana (2012), Figure 3. It is 0 for the normal.

    Parameters
    ----------
    families : Family, or list or dict of them
        Each with all its parameters given.
    dim : int
        The dimension of the law whose first two coordinates are used.
    ax : matplotlib.axes.Axes, optional
        Where to draw.
    """
    named = _named(families, dim)
    figure, (ax,) = panels(ax, 1, (7, 4))
    upper = np.linspace(1e-9, 3, 16)
    for index, (name, family) in enumerate(named.items()):
        for thresholds, label in ((-upper, name), (upper, None)):
            correlations = dependence.exceedance_correlation(family, thresholds, dim)
            ax.plot(thresholds, correlations, color=f"C{index}", label=label)
    ax.set(xlabel="threshold (both below it, or both above it)", ylabel="exceedance correlation")
    ax.legend(frameon=False, fontsize=8, loc="lower left", bbox_to_anchor=(0, 1), ncols=2)
    return figure
