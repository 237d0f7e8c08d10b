"""Named special cases of the generalised hyperbolic family (Mencía and Sentana 2005, 2.1)."""

from bayesrisk.families.skewed.hyperbolic import GH, Skewness
from bayesrisk.families.skewed.hyperbolic_region import NEAREST_NORMAL
from bayesrisk.parameters.parameter import Parameter, Prior


class NIG(GH):
    """Normal inverse Gaussian innovations: `GH` with λ = −½ (Mencía and Sentana 2005).

    Parameters
    ----------
    psi, b : optional
        As for `GH`, with ψ < 1.
    """

    implied_names = ("lam",)

    def __init__(self, psi: float | None = None, b: Skewness = None) -> None:
        super().__init__(-0.5, psi, b)


class Hyperbolic(GH):
    """Hyperbolic innovations: `GH` with λ = 1 (Mencía and Sentana 2005).

    Parameters
    ----------
    psi, b : optional
        As for `GH`.
    """

    implied_names = ("lam",)

    def __init__(self, psi: float | None = None, b: Skewness = None) -> None:
        super().__init__(1.0, psi, b)


class AsymmetricT(GH):
    """Asymmetric Student t innovations: `GH` with ψ = 1 and λ < −2 (Mencía and Sentana 2005).

    With b = 0 this is `StudentT` with −2λ degrees of freedom. Otherwise one tail falls as a power
    and the other exponentially.

    Parameters
    ----------
    lam, b : optional
        As for `GH`.
    """

    implied_names = ("psi",)

    def __init__(self, lam: float | None = None, b: Skewness = None) -> None:
        super().__init__(lam, 1.0, b)

    def _order(self) -> Parameter:
        return Parameter(
            "lam",
            upper=-2,
            start=(-3.5, -10.0, -2.3),
            reciprocal=True,
            search=(-1 / NEAREST_NORMAL, -2),
            prior=Prior("StudentT", nu=3, mu=0, sigma=10),
        )


class NormalGamma(GH):
    """Normal-gamma (variance-gamma) innovations: `GH` with ψ = 1 and λ > 0.

    The density has a pole for λ ≤ N/2 (Mencía and Sentana 2005). An estimate that sits on one is
    refused.

    Parameters
    ----------
    lam, b : optional
        As for `GH`.
    """

    implied_names = ("psi",)

    def __init__(self, lam: float | None = None, b: Skewness = None) -> None:
        super().__init__(lam, 1.0, b)

    def _order(self) -> Parameter:
        return Parameter(
            "lam",
            lower=0,
            start=(2.5, 8.0, 1.5),
            reciprocal=True,
            search=(0.05, 1 / NEAREST_NORMAL),
            prior=Prior("Gamma", alpha=2, beta=0.2),
        )
