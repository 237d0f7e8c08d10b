"""The persistence of a variance, and a prior on it."""

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from bayesrisk.dynamics.variances.linear import PERSISTENCE, LinearRecursion
from bayesrisk.dynamics.variances.rescaled import Rescaled
from bayesrisk.exceptions import ParameterError
from bayesrisk.lazy import pt
from bayesrisk.parameters.parameter import Params, Tensor
from bayesrisk.process.filtering import Process


def recursion_in(process: Process) -> LinearRecursion | None:
    """The recursion of one asset's variance, if it has a persistence that is free."""
    part = process.volatility
    if isinstance(part, Rescaled):
        part = part.volatility
    if not isinstance(part, LinearRecursion):
        return None
    return part if set(part.persistent_names) & set(process.free_in(process.volatility)) else None


def persistence_of(process: Process, recursion: LinearRecursion, entries: np.ndarray) -> np.ndarray:
    """For each row of `entries`."""
    params = process.space().params(entries)
    return recursion.persistence_at({name: np.moveaxis(x, 0, -1) for name, x in params.items()})


@dataclass(frozen=True)
class PersistencePrior:
    """Given the persistence, the coefficients in `names` are uniform over what it leaves them.

    So the user's distribution is the prior of the persistence itself, and not one more factor.
    """

    recursion: LinearRecursion
    names: tuple[str, ...]
    size: int  # the number of their entries

    @classmethod
    def of(cls, process: Process, given: Collection[str], is_learned: bool) -> "PersistencePrior":
        """A learned prior keeps the response to news, so that only the last coefficient follows."""
        recursion = recursion_in(process)
        if recursion is None:
            raise ParameterError(
                f"A prior on the {PERSISTENCE} needs one asset, and a GARCH, GJR, TGARCH, NAGARCH, "
                "GQARCH, EGARCH or BetaTEGARCH with a free coefficient. Give priors to the "
                f"parameters of {process.volatility!r} instead."
            )
        free = process.free_in(process.volatility)
        names = [name for name in recursion.persistent_names if name in free and name not in given]
        if not names:
            raise ParameterError(
                f"The other priors fix that of the {PERSISTENCE}. Leave one of them out."
            )
        if is_learned:
            names = names[-1:]
        return cls(recursion, tuple(names), len(process.space().positions(names)))

    def log_share_density(self, params: Params) -> Tensor:
        """Of the coefficients, given their persistence, up to a constant."""
        recursion = self.recursion
        least = recursion.persistence_at({**params, **recursion.least_values(params, self.names)})
        room = recursion.persistence_at(params) - least
        weights = recursion.persistence_weights(params)
        log_slopes = sum(pt.log(weights[name] + 0 * params[name]).sum() for name in self.names)
        return log_slopes - (self.size - 1) * pt.log(room)
