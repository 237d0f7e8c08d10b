"""Where each estimator of the shape ends up when the family is wrong, and what that does to VaR."""

from collections.abc import Callable
from itertools import product
from typing import NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from bayesrisk import engine
from bayesrisk.estimation.estimators.power_moments import moment_ratios
from bayesrisk.estimation.optimisers.equations import solve
from bayesrisk.estimation.optimisers.newton import Point, maximise
from bayesrisk.exceptions import ArgumentError, check_count
from bayesrisk.families.numerics.radial import RadialRule, radial_rule
from bayesrisk.families.symmetric.spherical import SphericalFamily
from bayesrisk.lazy import pt
from bayesrisk.parameters.arguments import as_floats, one_alpha
from bayesrisk.parameters.parameter import Params, Tensor, unit_scale
from bayesrisk.parameters.space import Space

_METHODS = ("ml", "efficient-mm", "sequential", "gmm")
_NODES = 1500
_NEGLIGIBLE = 1e-40
# The expected log-likelihood is scaled to this many observations, for the optimiser's tolerances.
_SAMPLE = 1e4
_MOST_ITERATIONS = 200
_FURTHEST_SCALE = 3.0  # in the logarithm
_HUGE = 1e8  # stands in for a moment that does not exist


class _Limit(NamedTuple):
    entries: np.ndarray
    log_scale: float = 0.0  # of the volatility, over the true one


def _expected_terms(
    space: Space, point: Tensor, squares: Tensor, weights: Tensor
) -> tuple[Tensor, Tensor]:
    """The log-likelihood at each node times its weight. The point ends with the log of a scale."""
    (family,), log_scale = space.parts, point[-1]
    assert isinstance(family, SphericalFamily)
    entries, _ = space.entries_graph(point[:-1], unit_scale(space.dim))
    shape = space.params_graph(entries)
    generator = family.log_generator(squares * pt.exp(-2 * log_scale), shape, space.dim)
    return _SAMPLE * weights * (generator - space.dim * log_scale), entries


class _Limits:
    """Of the estimators of the family in `space`, under the true law that `rule` integrates."""

    def __init__(self, space: Space, rule: RadialRule) -> None:
        self.space, self.scale = space, unit_scale(space.dim)
        kept = rule.weights > _NEGLIGIBLE
        self.squares = engine.pad(rule.squares[kept], _NODES)
        self.weights = np.pad(rule.weights[kept], (0, _NODES - kept.sum()))
        self.box = space.box(self.scale)

    def _at(self, coordinates: np.ndarray) -> Point:
        derivatives = engine.differentiated(_expected_terms, self.space)
        terms, scores, *rest = derivatives(coordinates, self.squares, self.weights)
        return Point(
            coordinates, terms.sum(keepdims=True), scores.sum(axis=0, keepdims=True), *rest
        )

    def _at_the_true_scale(self, coordinates: np.ndarray) -> Point:
        _, terms, scores, hessian, entries, jacobian = self._at(np.append(coordinates, 0.0))
        return Point(
            coordinates, terms, scores[:, :-1], hessian[:-1, :-1], entries, jacobian[:, :-1]
        )

    def highest(self, has_free_scale: bool) -> Point:
        evaluate, box, starts = self._at_the_true_scale, self.box, self.space.starts(self.scale)
        if has_free_scale:
            evaluate, box = self._at, np.column_stack([box, [-_FURTHEST_SCALE, _FURTHEST_SCALE]])
            starts = np.pad(starts, [(0, 0), (0, 1)])
        optima = [maximise(evaluate, start, box, _MOST_ITERATIONS).point for start in starts]
        return max(optima, key=lambda point: point.value)

    def _root(self, gaps: Callable[[np.ndarray], np.ndarray], start: np.ndarray) -> _Limit:
        starts = [start, *self.space.starts(self.scale)]
        point, failure = solve(gaps, starts, self.box, _MOST_ITERATIONS)
        entries = self.space.entries(point[None], self.scale)[0]
        return _Limit(np.full_like(entries, np.nan) if failure else entries)

    def by_moments(self, true_ratios: np.ndarray, start: np.ndarray) -> _Limit:
        """The shape with the true moments of z′z, or the nearest that the family has."""
        if not np.isfinite(true_ratios).all():
            return _Limit(np.full(len(start), np.nan))
        (family,), dim = self.space.parts, self.space.dim
        assert isinstance(family, SphericalFamily)

        def gaps(point: np.ndarray) -> np.ndarray:
            shape = self.space.params(self.space.entries(point[None], self.scale)[0])
            ratios = moment_ratios(family, shape, dim, len(true_ratios))
            return 100 * np.log(np.minimum(ratios, _HUGE) / true_ratios)[1:]

        return self._root(gaps, start)

    def by_efficient_score(self, start: np.ndarray) -> _Limit:
        """The shape's score, less its regression on the scale's under the family at `start`."""
        (family,), dim = self.space.parts, self.space.dim
        assert isinstance(family, SphericalFamily)
        first = self._at(np.append(start, 0.0))
        assumed = radial_rule(family, self.space.params(first.entries), dim)
        slopes = assumed.scale_shape / assumed.mean(assumed.scale_score**2) / dim
        response = slopes @ first.jacobian[:, :-1]

        def gaps(coordinates: np.ndarray) -> np.ndarray:
            slope = self._at(np.append(coordinates, 0.0)).slope
            return (slope[:-1] - response * slope[-1]) / np.sqrt(_SAMPLE)

        return self._root(gaps, start)


def _all_limits(space: Space, truth: SphericalFamily, true_shape: Params) -> list[_Limit]:
    limits = _Limits(space, radial_rule(truth, true_shape, space.dim))
    joint, sequential = limits.highest(True), limits.highest(False)
    start = sequential.coordinates
    efficient = _Limit(sequential.entries)  # on a boundary, the estimator keeps that value
    if ((limits.box[0] < start) & (start < limits.box[1])).all():
        efficient = limits.by_efficient_score(start)
    true_ratios = moment_ratios(truth, true_shape, space.dim, len(start) + 1)
    return [
        _Limit(joint.entries, joint.coordinates[-1]),
        efficient,
        _Limit(sequential.entries),
        limits.by_moments(true_ratios, start),
    ]


def _figures(family: SphericalFamily, shape: Params, dim: int, alpha: float) -> np.ndarray:
    """The VaR and ES of one coordinate."""
    if any(np.isnan(value).any() for value in shape.values()):
        return np.full(2, np.nan)
    shape = family.prepared_params(shape, dim)
    quantile = family.quantile_at(np.array(alpha), shape, dim)
    return -np.array([quantile, family.lower_tail_at(quantile, shape, dim)[1] / alpha])


def asymptotic_bias(
    family: SphericalFamily,
    truth: SphericalFamily,
    dim: int = 1,
    alpha: float = 0.01,
    **grid: ArrayLike,
) -> xr.Dataset:
    r"""The limit of each estimator under a wrong family (Amengual et al. 2012, 3.4 and 4.3).

    The sequential estimator ends at the pseudo-true shape, which solves

    .. math:: E[∂ \log f(z; η) / ∂η] = 0

    under the true law. Joint ML maximises the same expectation over a scale too, so it biases the
    volatility as well. "gmm" matches the true moments of z′z, one for each parameter.
    "efficient-mm" sets the expected efficient score to 0. The mean and the dynamics are taken to be
    right, and the overall scale to be free.

    Parameters
    ----------
    family : SphericalFamily
        The family that is fitted, such as ``br.StudentT()``.
    truth : SphericalFamily
        The true one, such as ``br.DSMN(0.05, 0.2)``.
    dim : int
        The number of assets.
    alpha : float
        The tail probability.
    **grid
        The value of each parameter that `truth` leaves free: a number, or a list, which becomes a
        dimension.

    Returns
    -------
    xarray.Dataset
        By ``method``: the ``limit`` of each ``parameter``; ``volatility_bias``, ``VaR_bias`` and
        ``ES_bias``, as shares of the true values; and ``VaR`` and ``ES`` for a true volatility of
        1, beside ``true_VaR`` and ``true_ES``. An estimator that has no limit gives NaN.

    Examples
    --------
    >>> br.asymptotic_bias(br.StudentT(), br.DSMN(prob=0.05), dim=5, ratio=[0.1, 0.25])["VaR_bias"]
    """
    for name, law in {"family": family, "truth": truth}.items():
        if not isinstance(law, SphericalFamily):
            raise ArgumentError(
                f"{name} must be spherical, such as br.StudentT(), not {law!r}. For a skewed one, "
                "use br.coverage_study."
            )
    check_count("dim", dim)
    space, true_space, level = Space([family], dim), Space([truth], dim), one_alpha(alpha)
    if not space.free:
        raise ArgumentError(f"{family!r} has no free parameter, so no estimator has a limit.")
    axes = {name: np.atleast_1d(as_floats(name, values)) for name, values in grid.items()}
    cells = []
    for values in product(*axes.values()):
        true_entries = true_space.checked_entries(dict(zip(axes, values, strict=True)))
        true_shape = true_space.params(true_entries)
        limits = _all_limits(space, truth, true_shape)
        scales = np.exp([limit.log_scale for limit in limits])
        figures = np.array([_figures(family, space.params(x.entries), dim, level) for x in limits])
        entries = np.array([limit.entries for limit in limits])
        true_figures = _figures(truth, true_shape, dim, level)
        cells.append((entries, scales, scales[:, None] * figures, true_figures))
    lengths = [len(values) for values in axes.values()]
    entries, scales, figures, true_figures = (
        np.reshape(x, (*lengths, *np.shape(x[0]))) for x in zip(*cells, strict=True)
    )
    by_method = (*axes, "method")
    answer = xr.Dataset(
        {"limit": ((*by_method, "parameter"), entries), "volatility_bias": (by_method, scales - 1)},
        {**axes, "method": list(_METHODS), "parameter": space.labels},
        {"family": repr(family), "truth": repr(truth), "dim": dim, "alpha": level},
    )
    for position, measure in enumerate(("VaR", "ES")):
        answer[measure] = by_method, figures[..., position]
        answer[f"true_{measure}"] = tuple(axes), true_figures[..., position]
        answer[f"{measure}_bias"] = answer[measure] / answer[f"true_{measure}"] - 1
    return answer.isel({name: 0 for name, values in grid.items() if not np.ndim(values)})
