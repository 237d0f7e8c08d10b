"""The values of ``Model.fit(method=)``."""

from bayesrisk.estimation.estimators.adaptive import Adaptive
from bayesrisk.estimation.estimators.base import Estimator
from bayesrisk.estimation.estimators.efficient_score import EfficientScore
from bayesrisk.estimation.estimators.gmm import GMM
from bayesrisk.estimation.estimators.likelihood import (
    MaximumLikelihood,
    PosteriorMode,
    QuasiLikelihood,
)
from bayesrisk.estimation.estimators.log_squares import LogDeviations, LogSquares
from bayesrisk.estimation.estimators.sequential import Sequential
from bayesrisk.estimation.estimators.stepwise import Stepwise

ESTIMATORS: dict[str, type[Estimator]] = {
    kind.name: kind
    for kind in (
        MaximumLikelihood,
        QuasiLikelihood,
        PosteriorMode,
        Sequential,
        GMM,
        EfficientScore,
        LogSquares,
        LogDeviations,
        Adaptive,
        Stepwise,
    )
}
