"""The tail of the fitted family."""

from collections.abc import Callable, Iterable
from functools import cache, cached_property

import numpy as np

from bayesrisk.exceptions import ArgumentError
from bayesrisk.risk.basis import EstimateBasis
from bayesrisk.risk.request import Request
from bayesrisk.risk.scenarios import Moments, Scenarios
from bayesrisk.risk.tail_shapes import knots_of, shape_table
from bayesrisk.risk.tails.base import (
    Linearisable,
    StandardFigures,
    Tail,
    Weighted,
    thinning_stride,
)
from bayesrisk.risk.tails.interpolation import Table

# Nodes are even in asinh z and in asinh(tilt / unit). They leave a relative error near 1e-5.
_Z_SPACING = 0.1
_TILT_SPACING = 0.2
_TILT_UNIT = 0.2


@cache
def tail_quadrature() -> tuple[np.ndarray, np.ndarray]:
    """Fractions of a tail's probability, which crowd towards 0, and their weights in its mean."""
    nodes, weights = np.polynomial.legendre.leggauss(96)
    nodes = (nodes + 1) / 2
    return nodes**3, weights * nodes**2 / (weights @ nodes**2)


class ModelTail:
    """Computes every value from the family."""

    tolerance = 1e-9
    residual_influence: np.ndarray | None = None

    def __init__(self, scenarios: Scenarios, alpha: np.ndarray, side: int = 1) -> None:
        self.scenarios = scenarios
        self.family, self.alpha = scenarios.process.family, alpha
        self.rows = np.arange(len(scenarios))[:, None]
        self.side = 1 if self.family.is_spherical() else side

    def _of_side(self, probability: np.ndarray) -> np.ndarray:
        """The law of −Z has this probability where Z has the other, and the same partial mean."""
        return probability if self.side > 0 else 1 - probability

    def figures(self, rows: np.ndarray, tilt: np.ndarray | None) -> np.ndarray:
        """With the axes of `rows` and `tilt`, then the level and the figure."""
        law = self.scenarios.law_of(
            rows[..., None], None if tilt is None else np.expand_dims(tilt, rows.ndim)
        )
        quantile = self.family.quantile_at(self._of_side(self.alpha), *law)
        partial_mean = self.family.lower_tail_at(quantile, *law)[1]
        figures = np.stack([self.side * quantile, partial_mean / self.alpha], -1)
        return figures + np.zeros((*rows.shape, 1, 1))

    @cached_property
    def _unchanging_figures(self) -> np.ndarray:
        return self.figures(self.rows, None)

    def standard_figures(self, moments: Moments) -> np.ndarray:
        if moments.tilt is None:
            return self._unchanging_figures
        return self.figures(self.rows, moments.tilt)

    @cached_property
    def thinned(self) -> tuple["ModelTail", int]:
        stride = thinning_stride(len(self.scenarios))
        fewer = self.scenarios.take(slice(None, None, stride))
        return type(self)(fewer, self.alpha, self.side), stride

    def shapes(self, tilt: np.ndarray | None, figures: np.ndarray | None = None) -> np.ndarray:
        """Each scenario's `shape_table`, by date; or for one date, if there is no `tilt`.

        The standard `figures` may be passed, if they are known.
        """
        ones = np.ones((len(self.rows), 1 if tilt is None else tilt.shape[1]))
        standard = Moments(np.zeros_like(ones), ones, tilt)
        if figures is None:
            figures = self.standard_figures(standard)
        knots = knots_of(figures[..., 0], figures[..., 1])
        standard = standard.on(np.repeat(np.arange(knots.shape[1]), knots[0, 0].size))
        z = knots.reshape(len(knots), -1)
        probabilities, excesses = self._probability_and_excess(self.rows, z, standard.tilt)
        return shape_table(probabilities.reshape(knots.shape), excesses.reshape(knots.shape))

    def tail_shape(self, moments: Moments) -> np.ndarray:
        estimate = ModelTail(self.scenarios.take([0]), self.alpha, self.side)
        if moments.tilt is not None:
            return estimate.shapes(moments.tilt[:1])[0]
        return estimate.shapes(None, self._unchanging_figures[:1])[0]

    def _probability_and_excess(
        self, rows: np.ndarray, z: np.ndarray, tilt: np.ndarray | None
    ) -> np.ndarray:
        probability, partial_mean = self.family.lower_tail_at(
            self.side * z, *self.scenarios.law_of(rows, tilt)
        )
        probability = self._of_side(probability)
        return np.array([probability, z * probability - partial_mean])

    def probability(self, z: np.ndarray, moments: Moments) -> np.ndarray:
        return self._of_side(
            self.family.cdf_at(self.side * z, *self.scenarios.law_of(self.rows, moments.tilt))
        )

    def quantiles(self, moments: Moments) -> np.ndarray:
        """Of the first scenario and date, at each level."""
        law = self.scenarios.law_of(
            np.zeros(1, int), None if moments.tilt is None else moments.tilt[0, :1]
        )
        return self.side * self.family.quantile_at(self._of_side(self.alpha), *law)

    def log_density(self, z: np.ndarray, moments: Moments) -> np.ndarray:
        return self.family.marginal_log_density_at(
            z, *self.scenarios.law_of(self.rows, moments.tilt), 1
        )

    def excess(self, z: np.ndarray, moments: Moments) -> np.ndarray:
        return self._probability_and_excess(self.rows, z, moments.tilt)[1]


class TabulatedModelTail(ModelTail):
    """Interpolates, for when thousands of draws meet thousands of dates."""

    tolerance = 1e-5

    def __init__(self, scenarios: Scenarios, alpha: np.ndarray, side: int = 1) -> None:
        super().__init__(scenarios, alpha, side)
        self.figure_table = Table(self._figures_at_nodes, outputs=2 * len(alpha))
        self.log_table = Table(self._logs_at_nodes, outputs=2)

    def _figures_at_nodes(self, rows: np.ndarray, nodes: np.ndarray) -> np.ndarray:
        return self.figures(rows, _tilt_at(nodes)).reshape(len(rows), -1).T

    def _logs_at_nodes(self, rows: np.ndarray, *nodes: np.ndarray) -> np.ndarray:
        """`nodes` are those of any tilt, and then those of z."""
        z = np.sinh(_Z_SPACING * nodes[-1])
        tilt = _tilt_at(nodes[0]) if len(nodes) == 2 else None
        return np.log(np.maximum(self._probability_and_excess(rows, z, tilt), 1e-300))

    def standard_figures(self, moments: Moments) -> np.ndarray:
        if moments.tilt is None:
            return self._unchanging_figures
        position = _tilt_position(moments.tilt)
        figures = self.figure_table(range(2 * len(self.alpha)), position)
        return np.stack(figures, axis=-1).reshape(*position.shape, -1, 2)

    def _looked_up(self, output: int, z: np.ndarray, moments: Moments) -> np.ndarray:
        tilts = [] if moments.tilt is None else [_tilt_position(moments.tilt)]
        return np.exp(self.log_table([output], *tilts, np.arcsinh(z) / _Z_SPACING)[0])

    def probability(self, z: np.ndarray, moments: Moments) -> np.ndarray:
        return self._looked_up(0, z, moments)

    def excess(self, z: np.ndarray, moments: Moments) -> np.ndarray:
        return self._looked_up(1, z, moments)


def _tilt_position(tilt: np.ndarray) -> np.ndarray:
    return np.arcsinh(tilt / _TILT_UNIT) / _TILT_SPACING


def _tilt_at(nodes: np.ndarray) -> np.ndarray:
    return _TILT_UNIT * np.sinh(_TILT_SPACING * nodes)


class FamilyTail(Tail):
    name = "model"

    def check(self, request: Request) -> None:
        basis = request.basis
        if (
            isinstance(basis, EstimateBasis)
            and basis.process.family != basis.estimate.process.family
        ):
            raise ArgumentError(
                f"method={basis.estimate.method!r} does not estimate the shape of "
                f"{basis.process.family!r}, so tail='model' is not available. Use "
                "tail='empirical', fit by 'ml', or give the family its parameters."
            )

    def around(self, scenarios: Scenarios, request: Request) -> Linearisable:
        return ModelTail(scenarios, request.levels, request.side)

    def under(
        self, draws: Scenarios, request: Request, residuals: Iterable[Weighted]
    ) -> Callable[[Moments], StandardFigures]:
        tabulated = request.is_path and not draws.has_a_costly_shape
        kind = TabulatedModelTail if tabulated else ModelTail
        tail = kind(draws, request.levels, request.side)
        return lambda _: tail
