from . import datasets, plots
from .bayes.distribution import pymc_distribution
from .dynamics.aparch import APARCH
from .dynamics.arma import ARMA
from .dynamics.base import Mean, Volatility
from .dynamics.bekk import BEKK
from .dynamics.component import ComponentGARCH
from .dynamics.constant import Constant, ConstantVariance, Zero
from .dynamics.correlation import CCC, DCC
from .dynamics.egarch import EGARCH
from .dynamics.ewma import EWMA
from .dynamics.factor import FactorGARCH
from .dynamics.figarch import FIGARCH
from .dynamics.garch import GARCH, GJR
from .dynamics.gqarch import GQARCH
from .dynamics.igarch import IGARCH
from .dynamics.in_mean import InMean
from .dynamics.market import MarketModel
from .dynamics.mixture_garch import MixtureGARCH
from .dynamics.moving_average import MovingAverage
from .dynamics.nagarch import NAGARCH
from .dynamics.news_spline import SplineGARCH
from .dynamics.regressors import VarianceRegressors
from .dynamics.spline_level import SplineLevel
from .dynamics.tgarch import TGARCH
from .dynamics.var import VAR
from .evaluation.backtest import backtest, backtest_table, fz0_loss
from .evaluation.compare_forecasts import compare_forecasts
from .evaluation.compare_risk import compare_risk
from .evaluation.coverage import coverage_study
from .evaluation.efficiency import asymptotic_efficiency
from .evaluation.likelihood_ratio import likelihood_ratio_test
from .evaluation.rolling import rolling
from .evaluation.select_order import select_order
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
from .files.reading import read_returns
from .model import Model
from .parameters.parameter import Parameter, Prior
from .reporting.page import report
from .results.fit import Fit
from .results.posterior import Posterior
from .risk.weights import buy_and_hold
from .store.results import load
from .tail_models.caviar import CAViaR
from .tail_models.garch_fz import GARCHFZ
from .tail_models.historical import HistoricalSimulation
from .tail_models.one_factor import HybridGAS, OneFactorGAS
from .tail_models.posterior import TailPosterior
from .tail_models.results import TailFit
from .tail_models.two_factor import TwoFactorGAS

__version__: str
__all__ = [
    "APARCH",
    "ARMA",
    "BEKK",
    "CCC",
    "DCC",
    "DSMN",
    "EGARCH",
    "EWMA",
    "FIGARCH",
    "GARCH",
    "GARCHFZ",
    "GED",
    "GH",
    "GJR",
    "GQARCH",
    "IGARCH",
    "NAGARCH",
    "NIG",
    "TGARCH",
    "VAR",
    "ArgumentError",
    "AsymmetricT",
    "BayesriskError",
    "BayesriskWarning",
    "BoundaryWarning",
    "CAViaR",
    "ComponentGARCH",
    "Constant",
    "ConstantVariance",
    "ConvergenceWarning",
    "DataError",
    "DataWarning",
    "FactorGARCH",
    "Family",
    "Fit",
    "HistoricalSimulation",
    "HybridGAS",
    "Hyperbolic",
    "InMean",
    "Kotz",
    "MarketModel",
    "Mean",
    "MixtureGARCH",
    "Model",
    "MomentWarning",
    "MovingAverage",
    "NoncentralT",
    "Normal",
    "NormalGamma",
    "OneFactorGAS",
    "Parameter",
    "ParameterError",
    "PolynomialExpansion",
    "Posterior",
    "Prior",
    "SamplingWarning",
    "SkewT",
    "SphericalFamily",
    "SplineGARCH",
    "SplineLevel",
    "StudentT",
    "TailFit",
    "TailPosterior",
    "TwoFactorGAS",
    "VarianceRegressors",
    "Volatility",
    "Zero",
    "asymptotic_efficiency",
    "backtest",
    "backtest_table",
    "buy_and_hold",
    "compare_forecasts",
    "compare_risk",
    "coverage_study",
    "datasets",
    "fz0_loss",
    "likelihood_ratio_test",
    "load",
    "plots",
    "pymc_distribution",
    "read_returns",
    "report",
    "rolling",
    "select_order",
]
