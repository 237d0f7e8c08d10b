"""A risk premium in the mean."""

from bayesrisk.dynamics.base import AddedMean, Mean
from bayesrisk.dynamics.constant import Constant
from bayesrisk.exceptions import ArgumentError, check_choice
from bayesrisk.lazy import pt
from bayesrisk.parameters.parameter import Parameter, Params, Prior, Tensor


class InMean(AddedMean):
    r"""A mean that moves with the risk of one asset (Engle, Lilien and Robins 1987).

    .. math:: m_t = μ + λ σ_t \quad \text{or} \quad m_t = μ + λ σ_t^2

    Parameters
    ----------
    form : {"volatility", "variance"}
        What the premium λ multiplies.
    base : Mean, optional
        The rest of the mean, such as `ARMA`. The default is `Constant`.
    premium, mu : float, optional
        Hold λ, or the constant, at these values.
    """

    form = "volatility"

    def __init__(
        self,
        form: str = "volatility",
        base: Mean | None = None,
        *,
        premium: float | None = None,
        mu: float | None = None,
    ) -> None:
        check_choice("form", form, ("volatility", "variance"))
        if base is not None and (mu is not None or not isinstance(base, Mean)):
            raise ArgumentError("base must be a mean such as br.ARMA(1, 0), with its own mu.")
        self._init_around("base", base or Constant(mu=mu), form=form, premium=premium)

    def _own_parameter(self) -> Parameter:
        units = -1 if self.form == "variance" else 0
        return Parameter("premium", units=units, prior=Prior("Normal", mu=0, sigma=1))

    def _added(self, variance: Tensor, params: Params) -> Tensor:
        return params["premium"] * (variance if self.form == "variance" else pt.sqrt(variance))
