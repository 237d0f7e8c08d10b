"""GARCH, and its asymmetric form GJR."""

from collections.abc import Sequence

from bayesrisk.dynamics.base import Sample, Volatility
from bayesrisk.dynamics.variances.linear import LinearRecursion
from bayesrisk.parameters.parameter import Params, Tensor

Lags = float | Sequence[float] | None


class _LinearVariance(LinearRecursion):
    target_name = "omega"

    def targeted_value(self, shocks: Sample, params: Params) -> Tensor:
        squares = shocks.rows**2
        level, losses = shocks.average(squares), shocks.average(squares * (shocks.rows < 0))
        return level - sum(self._weighted_lags(params, alpha=level, gamma=losses, beta=level))

    def target_errors(self, shocks: Tensor, variances: Tensor, params: Params) -> Tensor:
        carried = sum(self._weighted_lags(params, alpha=0.0, gamma=0.0, beta=1.0))
        return (1 - carried) * (shocks**2 - variances)

    def scale_powers(self) -> dict[str, float]:
        return {"omega": 2, "alpha": 2, "gamma": 2}


class GARCH(_LinearVariance):
    r"""The GARCH(p, q) variance of Bollerslev (1986).

    .. math:: h_t = ω + \sum_{i=1}^p α_i e_{t-i}^2 + \sum_{j=1}^q β_j h_{t-j}

    with ω > 0, α ≥ 0, β ≥ 0 and Σα + Σβ < 1.

    Parameters
    ----------
    p, q : int
        The number of lagged squared shocks and of lagged variances. ``q=0`` gives ARCH(p).
        With more than one lag, the coefficient is a vector.
    omega, alpha, beta : optional
        Hold these parameters at the given values.
    start : float, optional
        The first variance. By default every pre-sample variance and squared shock is the mean
        squared shock of the fitted sample (Fiorentini, Calzolari and Panattoni 1996).
    stationary : bool
        False lifts the bound on Σα + Σβ.
    """

    def __init__(
        self,
        p: int = 1,
        q: int = 1,
        *,
        omega: float | None = None,
        alpha: Lags = None,
        beta: Lags = None,
        start: float | None = None,
        stationary: bool = True,
    ) -> None:
        held = {"omega": omega, "alpha": alpha, "beta": beta}
        super().__init__(p, q, start=start, stationary=stationary, **held)

    def nests_in(self, other: Volatility) -> bool:
        return isinstance(other, GARCH | GJR)


class GJR(_LinearVariance):
    r"""The asymmetric GARCH of Glosten, Jagannathan and Runkle (1993).

    .. math:: h_t = ω + \sum_{i=1}^p (α_i + γ_i 1[e_{t-i} < 0]) e_{t-i}^2 + \sum_{j=1}^q β_j h_{t-j}

    with ω > 0, α ≥ 0, α + γ ≥ 0, β ≥ 0 and Σα + Σγ/2 + Σβ < 1.

    Parameters
    ----------
    p, q : int
        The number of lagged shocks and of lagged variances.
    omega, alpha, gamma, beta : optional
        Hold these parameters at the given values.
    start : float, optional
        The first variance. The default is as for `GARCH`, with half of each pre-sample squared
        shock counted as a loss.
    stationary : bool
        False lifts the bound on Σα + Σγ/2 + Σβ.
    """

    def __init__(
        self,
        p: int = 1,
        q: int = 1,
        *,
        omega: float | None = None,
        alpha: Lags = None,
        gamma: Lags = None,
        beta: Lags = None,
        start: float | None = None,
        stationary: bool = True,
    ) -> None:
        held = {"omega": omega, "alpha": alpha, "gamma": gamma, "beta": beta}
        super().__init__(p, q, start=start, stationary=stationary, **held)

    def _orders(self) -> dict[str, int]:
        return {"alpha": self.p, "gamma": self.p, "beta": self.q}
