"""Regressors in the mean and in the variance."""

from collections.abc import Hashable, Iterable, Sequence

from bayesrisk.dynamics.base import AddedMean, Mean, Sample, State, Volatility
from bayesrisk.dynamics.keys import REGRESSORS
from bayesrisk.dynamics.variances.rescaled import Rescaled
from bayesrisk.exceptions import ArgumentError
from bayesrisk.parameters.layout import Layout
from bayesrisk.parameters.parameter import Parameter, Params, Prior, Tensor


def _slopes(name: str, axis: str, columns: Sequence[str], where: slice, units: int) -> Parameter:
    return Parameter(
        name,
        units=units,
        size=len(columns),
        prior=Prior("Normal", mu=0, sigma=1),
        layout=Layout({axis: len(columns)}, labels={axis: columns}),
        regressors=where,
    )


class Regression(AddedMean):
    """A mean plus coef′x. With an ARMA mean, the regression has ARMA errors."""

    columns: tuple[str, ...] = ()

    def __init__(self, base: Mean, columns: Sequence[str]) -> None:
        self._init_around("base", base, columns=tuple(columns))

    def _own_parameter(self) -> Parameter:
        return _slopes("coef", "regressor", self.columns, slice(len(self.columns)), units=1)

    def _added(self, variance: Tensor, params: Params) -> Tensor:
        return (params[REGRESSORS][..., : len(self.columns)] * params["coef"]).sum(-1)


class VarianceRegressors(Rescaled):
    r"""Any variance model, times exp(c′(x − x̄)) for regressors x (Engle and Rangel 2008).

    .. math:: h_t = \exp(c'(x_t - \bar x))\, g_t

    where g follows the inner model on the rescaled shocks, and x̄ is the mean over the fitted
    sample. So g is the variance at average regressors, and neither x nor c, named
    ``variance_coef``, has to be positive. A date's row of x must be known before that date: shift
    a series such as the VIX by one.

    Parameters
    ----------
    volatility : Volatility
        The inner model, `GARCH` by default.
    columns : sequence of str, optional
        The columns of ``x=`` that enter the variance; the others enter the mean. By default, all.
    """

    columns: tuple[str, ...] = ()
    stands_alone = True

    def __init__(
        self, volatility: Volatility | None = None, columns: Hashable | Iterable[Hashable] = ()
    ) -> None:
        if isinstance(columns, Hashable) and not isinstance(columns, tuple):
            columns = [columns]
        self._around(volatility, columns=tuple(map(str, columns)))

    def for_regressors(self, available: Sequence[str]) -> "VarianceRegressors":
        if not available or not set(self.columns) <= set(available):
            raise ArgumentError(
                f"VarianceRegressors needs x= with the columns {list(self.columns) or 'to use'}; "
                f"it has {list(available) or 'none'}."
            )
        return VarianceRegressors(self.volatility, self.columns or tuple(available))

    @property
    def _where(self) -> slice:
        return slice(-len(self.columns), None)

    def _own_parameter(self) -> Parameter:
        return _slopes("variance_coef", "variance_regressor", self.columns, self._where, units=0)

    def _first_level(self, shocks: Sample, params: Params) -> tuple[State, Tensor]:
        own = (shocks.average(shocks.x[:, self._where]),)
        return own, self._log_level(own, {**params, REGRESSORS: shocks.x})

    def _log_level(self, own: State, params: Params) -> Tensor:
        return ((params[REGRESSORS][..., self._where] - own[0]) * params["variance_coef"]).sum(-1)
