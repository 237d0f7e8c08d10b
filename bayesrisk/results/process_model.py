"""What the results of a model with one process need of it."""

from collections.abc import Sequence
from functools import partial
from typing import Protocol, runtime_checkable

from bayesrisk.process.filtering import Process
from bayesrisk.process.losses import LossProcess
from bayesrisk.protocols import Fittable
from bayesrisk.risk.basis import ProcessBasis
from bayesrisk.risk.laws.direct import RecursionLaw
from bayesrisk.risk.laws.process import ProcessLaw
from bayesrisk.risk.predictors.by_law import LawPredictor


@runtime_checkable
class ProcessModel(Fittable, Protocol):
    """A `Model`, or a model of VaR and ES."""

    def process_for(self, dim: int, regressors: Sequence[str] = ()) -> Process: ...


def process_predictor(model: Fittable, basis: ProcessBasis) -> LawPredictor:
    law = RecursionLaw if isinstance(basis.process, LossProcess) else ProcessLaw
    return LawPredictor(model, basis, partial(law, basis))
