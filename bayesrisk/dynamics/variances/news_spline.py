"""A news-impact curve of free shape."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from bayesrisk.dynamics.base import Sample, State, Volatility, checked_start
from bayesrisk.dynamics.variances.garch import GARCH
from bayesrisk.exceptions import ArgumentError
from bayesrisk.lazy import pt
from bayesrisk.parameters.arguments import as_floats
from bayesrisk.parameters.parameter import Parameter, Params, Tensor, labels_of
from bayesrisk.parameters.polytope import Inequality, Polytope


class SplineGARCH(Volatility):
    r"""A GARCH whose news-impact curve is a spline (Engle and Ng 1993; Yan 2014, eq. 2.6).

    .. math:: h_t = ω + α(e_{t-1}/s)\, e_{t-1}^2 + β h_{t-1}

    where s is the root mean squared shock of the fitted sample. α(·) ≥ 0 is linear between the
    knots, and flat beyond them. The persistence under normal shocks stays below 1.

    Parameters
    ----------
    knots : sequence of float
        In units of s, in rising order. ``alpha`` has one entry for each.
    start : float, optional
        The first variance. The default is as for `GARCH`.
    stationary : bool
        False lifts the bound on persistence.
    **held
        Hold any of ``omega``, ``alpha`` and ``beta``.
    """

    knots: tuple[float, ...] = (-3.0, -1.0, 1.0, 3.0)
    stationary = True

    def __init__(
        self,
        knots: Sequence[float] = knots,
        *,
        start: float | None = None,
        stationary: bool = True,
        **held: object,
    ) -> None:
        at = as_floats("knots", knots)
        several = at.ndim == 1 and len(at) >= 2
        if not (several and np.all((np.diff(at) > 0) & np.isfinite(at[1:] + at[0]))):
            raise ArgumentError(f"knots must be two or more rising numbers, not {knots!r}.")
        options = {"knots": tuple(at.tolist()), "start": checked_start(start)}
        super().__init__(**options, stationary=stationary, **held)

    def parameters(self, dim: int) -> Sequence[Parameter]:
        omega, alpha, beta = GARCH().parameters(1)
        return [omega, replace(alpha, size=len(self.knots), axis="knot"), beta]

    def _shares(self) -> np.ndarray:
        """How much of a normal shock's variance each knot governs."""
        z = np.linspace(-8, 8, 1601)
        hats = np.array([np.interp(z, self.knots, row) for row in np.eye(len(self.knots))])
        shares = hats @ (z * z * np.exp(-z * z / 2))
        return shares / shares.sum()

    def region_for(self, dim: int) -> Polytope:
        _, alpha, beta = self.parameters(dim)
        weights = dict(zip(labels_of(alpha), self._shares(), strict=True)) | {"beta": 1.0}
        fault = "the persistence must not exceed 1; stationary=False lifts this bound."
        bound = Inequality(weights, 1, "persistence = 1", fault, strict=True)
        return Polytope([alpha, beta], [bound] if self.stationary else [])

    def _averaged(self, params: Params) -> Params:
        slopes = (share * params["alpha"][knot] for knot, share in enumerate(self._shares()))
        return {**params, "alpha": sum(slopes)}

    def initial_state(self, shocks: Sample, params: Params) -> State:
        (first,) = GARCH(start=self.start).initial_state(shocks, self._averaged(params))
        return first, pt.sqrt(shocks.average(shocks.rows**2))

    def variance(self, state: State, params: Params) -> Tensor:
        return state[0]

    def step(self, state: State, shock: Tensor, params: Params) -> State:
        alpha, size = params["alpha"], shock / state[1]
        slope = alpha[0]
        for knot, (left, width) in enumerate(zip(self.knots, np.diff(self.knots), strict=False)):
            passed = pt.minimum(pt.maximum((size - np.float64(left)) / width, 0.0), 1.0)
            slope += (alpha[knot + 1] - alpha[knot]) * passed
        return *GARCH().step(state[:1], shock, {**params, "alpha": slope}), state[1]

    def typical_variance(self, params: Params) -> Tensor:
        return GARCH().typical_variance(self._averaged(params))
