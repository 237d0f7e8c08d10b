"""The ``priors=`` of a hierarchy, which are in the model's own parameters.

That of a pooled parameter describes the typical asset, which sits at the population's mean. That of
any other parameter is each asset's own.
"""

from collections.abc import Callable, Collection

import numpy as np

from bayesrisk.bayes.compat import pm
from bayesrisk.bayes.given_priors import support_of
from bayesrisk.bayes.persistence import recursion_in
from bayesrisk.bayes.priors import JointPrior
from bayesrisk.dynamics.variances.linear import PERSISTENCE
from bayesrisk.exceptions import ParameterError
from bayesrisk.lazy import pt
from bayesrisk.learned.argument import OTHERS, Priors
from bayesrisk.parameters.parameter import Tensor
from bayesrisk.process.filtering import Process

_STEP = 1e-4


class PopulationPriors:
    def __init__(
        self, process: Process, priors: Priors, pooled: np.ndarray, hyperpriors: Collection[str]
    ) -> None:
        """`pooled` are the positions of the pooled coordinates."""
        self.process, self.pooled = process, pooled
        self.key = joint = JointPrior(process, priors)
        self.given = {name: prior for name, prior in joint.given.items() if name != OTHERS}
        self.learned, self.recursion = joint.learned, recursion_in(process)
        # By parameter: the name of the prior that describes it.
        self.subjects = {name: name for name in self.given}
        if self.recursion is not None and PERSISTENCE in self.given:
            last = [x for x in self.recursion.persistent_names if x in process.space().labels][-1:]
            if not last or last[0] in self.given:
                raise ParameterError(
                    f"In a hierarchy, a prior on the {PERSISTENCE} takes the place of beta's. So "
                    "beta must be one free number."
                )
            self.subjects[last[0]] = PERSISTENCE
        self._check(hyperpriors)

    def _check(self, hyperpriors: Collection[str]) -> None:
        for position, parameter in enumerate(self.process.space().owners):
            name = parameter.name
            if name not in self.subjects:
                continue
            prior = self.given[self.subjects[name]]
            if f"{name}_mean" in hyperpriors:
                raise ParameterError(f"Give a prior for {name} or for {name}_mean, not for both.")
            if prior.ndim:
                raise ParameterError(f"In a hierarchy, the prior of {name} is one distribution.")
            lower, upper = support_of(name, prior)
            if position not in self.pooled and (lower > parameter.lower or upper < parameter.upper):
                raise ParameterError(
                    f"In a hierarchy, the prior of {name} must cover its whole range."
                )

    def describes(self, name: str) -> bool:
        return name in self.subjects

    def centres_and_spreads(
        self, start: np.ndarray, spread: float
    ) -> tuple[np.ndarray, np.ndarray]:
        """Of the normal priors of the population's means: the learned ones, or else these."""
        centres, spreads = start.copy(), np.full(len(start), spread)
        if self.learned is not None:
            for block, positions in self.process.space().by_block(np.arange(len(start))):
                moments = self.learned.moments_of(block)
                if moments is not None:
                    centres[positions], spreads[positions] = moments
        return centres[self.pooled], spreads[self.pooled]

    def log_density(
        self, typical_entries: Callable[[Tensor], Tensor], mean: Tensor, index: int
    ) -> Tensor:
        """Of one of the population's means, given the earlier ones."""
        space, position = self.process.space(), self.pooled[index]
        subject = self.subjects[space.owners[position].name]

        def value(step: float) -> Tensor:
            entries = typical_entries(mean + step * np.eye(len(self.pooled))[index])
            if subject == PERSISTENCE and self.recursion is not None:
                return self.recursion.persistence_at(space.params_graph(entries))
            return entries[position]

        slope = (value(_STEP) - value(-_STEP)) / (2 * _STEP)
        return pm.logp(self.given[subject], value(0.0)) + pt.log(abs(slope))
