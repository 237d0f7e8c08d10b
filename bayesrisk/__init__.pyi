from . import datasets, plots
from .dynamics.constant import Constant, ConstantVariance, Zero
from .dynamics.garch import GARCH, GJR
from .evaluation.compare_risk import compare_risk
from .exceptions import (
    ArgumentError,
    BayesriskError,
    BayesriskWarning,
    BoundaryWarning,
    ConvergenceWarning,
    DataError,
    DataWarning,
    ParameterError,
    SamplingWarning,
)
from .families.normal import Normal
from .families.student_t import StudentT
from .model import Model
from .results.fit import Fit
from .results.posterior import Posterior

__version__: str
__all__ = [
    "GARCH",
    "GJR",
    "ArgumentError",
    "BayesriskError",
    "BayesriskWarning",
    "BoundaryWarning",
    "Constant",
    "ConstantVariance",
    "ConvergenceWarning",
    "DataError",
    "DataWarning",
    "Fit",
    "Model",
    "Normal",
    "ParameterError",
    "Posterior",
    "SamplingWarning",
    "StudentT",
    "Zero",
    "compare_risk",
    "datasets",
    "plots",
]
