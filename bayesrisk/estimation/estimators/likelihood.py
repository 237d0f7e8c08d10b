"""Estimators that maximise one likelihood."""

from dataclasses import dataclass

from bayesrisk.estimation.estimators.base import Maximiser
from bayesrisk.estimation.objective import LogPrior, Objective
from bayesrisk.exceptions import ArgumentError
from bayesrisk.process.filtering import Process


class MaximumLikelihood(Maximiser):
    name, description = "ml", "maximum likelihood"
    is_efficient = True

    def objective(self, process: Process) -> Objective:
        return Objective(process, process.space())


class QuasiLikelihood(Maximiser):
    name, description = "qml", "Gaussian quasi-maximum likelihood"
    leaves_shape = True


@dataclass(frozen=True)
class PosteriorMode(Maximiser):
    name, description = "map", "the posterior mode"
    is_efficient = True

    prior: LogPrior | None = None

    @property
    def options(self) -> dict[str, object]:
        return {"priors": self.prior.given} if self.prior and self.prior.given else {}

    def objective(self, process: Process) -> Objective:
        if self.prior is None:
            raise ArgumentError("Its priors were not saved, so this fit cannot be repeated.")
        return Objective(process, self.prior.space, self.prior)
