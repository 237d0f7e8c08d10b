from . import datasets, plots, testing
from .abilities import Abilities
from .bayes.distribution import pymc_distribution
from .bayes.own_model import sample_pymc
from .books.book import Book
from .books.instruments import Instrument
from .data.ragged import complete_book
from .dynamics.base import Mean, Volatility
from .dynamics.constant import Constant, ConstantVariance, Zero
from .dynamics.covariances.bekk import BEKK
from .dynamics.covariances.correlation import CCC, DCC
from .dynamics.covariances.factor import FactorGARCH
from .dynamics.covariances.market import MarketModel
from .dynamics.ewma import EWMA
from .dynamics.means.arma import ARMA
from .dynamics.means.in_mean import InMean
from .dynamics.means.var import VAR
from .dynamics.moving_average import MovingAverage
from .dynamics.regressors import VarianceRegressors
from .dynamics.variances.aparch import APARCH
from .dynamics.variances.component import ComponentGARCH
from .dynamics.variances.egarch import EGARCH, BetaTEGARCH
from .dynamics.variances.figarch import FIGARCH
from .dynamics.variances.garch import GARCH, GJR
from .dynamics.variances.gqarch import GQARCH
from .dynamics.variances.igarch import IGARCH
from .dynamics.variances.mixture_garch import MixtureGARCH
from .dynamics.variances.nagarch import NAGARCH
from .dynamics.variances.news_spline import SplineGARCH
from .dynamics.variances.pretrained import Pretrained
from .dynamics.variances.realised import RealisedGARCH, RealisedGJR, RealisedTGARCH
from .dynamics.variances.regimes import RegimeSwitching
from .dynamics.variances.spline_level import SplineLevel
from .dynamics.variances.tgarch import TGARCH
from .estimation.inference.efficiency import asymptotic_efficiency
from .estimation.inference.misspecification import asymptotic_bias
from .evaluation.backtest import backtest, backtest_table, fz0_loss
from .evaluation.compare_forecasts import compare_forecasts
from .evaluation.compare_models import compare_models
from .evaluation.compare_parameters import compare_parameters
from .evaluation.compare_risk import compare_risk
from .evaluation.coverage import coverage_study
from .evaluation.regulatory import regulatory_backtest
from .evaluation.rolling import rolling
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
from .families.skewed.hyperbolic import GH
from .families.skewed.hyperbolic_cases import NIG, AsymmetricT, Hyperbolic, NormalGamma
from .families.skewed.noncentral_t import NoncentralT
from .families.skewed.skew_t import SkewT
from .families.symmetric.dsmn import DSMN
from .families.symmetric.expansion import PolynomialExpansion
from .families.symmetric.ged import GED
from .families.symmetric.kotz import Kotz
from .families.symmetric.normal import Normal
from .families.symmetric.spherical import SphericalFamily
from .families.symmetric.student_t import StudentT
from .files.positions.reading import read_positions
from .files.prices import range_variance, to_returns
from .files.reading import read_prices, read_returns
from .learned.record import Learned
from .models.aggregated import Aggregated
from .models.copula import Copula
from .models.direct.caviar import CAViaR
from .models.direct.garch_fz import GARCHFZ
from .models.direct.historical import HistoricalSimulation
from .models.direct.one_factor import HybridGAS, OneFactorGAS
from .models.direct.two_factor import TwoFactorGAS
from .models.ensemble.ensemble import Ensemble
from .models.ensemble.pooling import pool
from .models.filtered import FilteredSimulation
from .models.hierarchical import Hierarchical
from .models.loading import load
from .models.model import Model
from .models.select_order import select_order
from .parameters.parameter import Parameter, Prior
from .pretraining.pretrain import pretrain
from .protocols import Fittable, Forecaster
from .reporting.report import report
from .results.aggregated import AggregatedResult
from .results.copula import CopulaResult
from .results.ensemble import EnsembleResult
from .results.filtered import FilteredResult
from .results.fit import Fit, TailFit
from .results.hierarchical import HierarchicalPosterior
from .results.historical import HistoricalFit
from .results.likelihood_ratio import likelihood_ratio_test
from .results.posterior import Posterior, TailPosterior
from .results.result import Result
from .results.simulated import SimulatedResult
from .risk.portfolio.stress import stressed_risk
from .risk.portfolio.weights import buy_and_hold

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
    "Abilities",
    "Aggregated",
    "AggregatedResult",
    "ArgumentError",
    "AsymmetricT",
    "BayesriskError",
    "BayesriskWarning",
    "BetaTEGARCH",
    "Book",
    "BoundaryWarning",
    "CAViaR",
    "ComponentGARCH",
    "Constant",
    "ConstantVariance",
    "ConvergenceWarning",
    "Copula",
    "CopulaResult",
    "DataError",
    "DataWarning",
    "Ensemble",
    "EnsembleResult",
    "FactorGARCH",
    "Family",
    "FilteredResult",
    "FilteredSimulation",
    "Fit",
    "Fittable",
    "Forecaster",
    "Hierarchical",
    "HierarchicalPosterior",
    "HistoricalFit",
    "HistoricalSimulation",
    "HybridGAS",
    "Hyperbolic",
    "InMean",
    "Instrument",
    "Kotz",
    "Learned",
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
    "Pretrained",
    "Prior",
    "RealisedGARCH",
    "RealisedGJR",
    "RealisedTGARCH",
    "RegimeSwitching",
    "Result",
    "SamplingWarning",
    "SimulatedResult",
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
    "asymptotic_bias",
    "asymptotic_efficiency",
    "backtest",
    "backtest_table",
    "buy_and_hold",
    "compare_forecasts",
    "compare_models",
    "compare_parameters",
    "compare_risk",
    "complete_book",
    "coverage_study",
    "datasets",
    "fz0_loss",
    "likelihood_ratio_test",
    "load",
    "plots",
    "pool",
    "pretrain",
    "pymc_distribution",
    "range_variance",
    "read_positions",
    "read_prices",
    "read_returns",
    "regulatory_backtest",
    "report",
    "rolling",
    "sample_pymc",
    "select_order",
    "stressed_risk",
    "testing",
    "to_returns",
]
