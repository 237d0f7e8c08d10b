from . import datasets, plots
from .bayes.distribution import pymc_distribution
from .dynamics.bekk import BEKK
from .dynamics.constant import Constant, ConstantVariance, Zero
from .dynamics.correlation import CCC, DCC
from .dynamics.ewma import EWMA
from .dynamics.factor import FactorGARCH
from .dynamics.garch import GARCH, GJR
from .dynamics.market import MarketModel
from .dynamics.var import VAR
from .evaluation.compare_risk import compare_risk
from .evaluation.efficiency import asymptotic_efficiency
from .evaluation.likelihood_ratio import likelihood_ratio_test
from .exceptions import (
    ArgumentError,
    BayesriskError,
    BayesriskWarning,
    BoundaryWarning,
    ConvergenceWarning,
    DataError,
    DataWarning,
    MomentWarning,
    ParameterError,
    SamplingWarning,
)
from .families.base import Family
from .families.dsmn import DSMN
from .families.expansion import PolynomialExpansion
from .families.ged import GED
from .families.hyperbolic import GH
from .families.hyperbolic_cases import NIG, AsymmetricT, Hyperbolic, NormalGamma
from .families.kotz import Kotz
from .families.noncentral_t import NoncentralT
from .families.normal import Normal
from .families.skew_t import SkewT
from .families.spherical import SphericalFamily
from .families.student_t import StudentT
from .model import Model
from .parameters.parameter import Parameter, Prior
from .results.fit import Fit
from .results.posterior import Posterior
from .risk.weights import buy_and_hold

__version__: str
__all__ = [
    "BEKK",
    "CCC",
    "DCC",
    "DSMN",
    "EWMA",
    "GARCH",
    "GED",
    "GH",
    "GJR",
    "NIG",
    "VAR",
    "ArgumentError",
    "AsymmetricT",
    "BayesriskError",
    "BayesriskWarning",
    "BoundaryWarning",
    "Constant",
    "ConstantVariance",
    "ConvergenceWarning",
    "DataError",
    "DataWarning",
    "FactorGARCH",
    "Family",
    "Fit",
    "Hyperbolic",
    "Kotz",
    "MarketModel",
    "Model",
    "MomentWarning",
    "NoncentralT",
    "Normal",
    "NormalGamma",
    "Parameter",
    "ParameterError",
    "PolynomialExpansion",
    "Posterior",
    "Prior",
    "SamplingWarning",
    "SkewT",
    "SphericalFamily",
    "StudentT",
    "Zero",
    "asymptotic_efficiency",
    "buy_and_hold",
    "compare_risk",
    "datasets",
    "likelihood_ratio_test",
    "plots",
    "pymc_distribution",
]
