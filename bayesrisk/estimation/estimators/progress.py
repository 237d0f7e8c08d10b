"""The state of an estimator that works in steps."""

from dataclasses import dataclass, field, replace

import numpy as np

from bayesrisk.estimation.estimate import Estimate
from bayesrisk.estimation.maximum_likelihood import given_values
from bayesrisk.parameters.parameter import Scale
from bayesrisk.parameters.space import Space
from bayesrisk.process.filtering import Process


@dataclass(frozen=True)
class Progress:
    """All the entries of a model, with the influence on those estimated so far."""

    entries: np.ndarray
    influence: np.ndarray
    failures: dict[int, str] = field(default_factory=dict)  # under the step's first entry
    edges: dict[int, str] = field(default_factory=dict)
    estimator_flags: dict[str, str] = field(default_factory=dict)
    tests: dict[str, tuple[float, int]] = field(default_factory=dict)
    with_errors: bool = True  # a refit needs no influence

    @classmethod
    def started(cls, process: Process, values: np.ndarray) -> "Progress":
        entries = process.space().first_entries(process.scale_of(values))
        return cls(entries.copy(), np.zeros((len(values), len(entries))))

    @classmethod
    def after(cls, first: Estimate, process: Process, values: np.ndarray) -> "Progress":
        """`first` holds the mean and variance, whose entries come before the shape's."""
        progress, size = cls.started(process, values), len(first.entries)
        progress.entries[:size], progress.influence[:, :size] = first.entries, first.influence
        progress.edges.update(first.edges)
        if first.failure:
            progress.failures[0] = f"in the Gaussian step, {first.failure}"
        return progress

    def take(
        self, other: "Progress", where: np.ndarray, sums: np.ndarray | None, of: str = ""
    ) -> None:
        """The entries of a smaller model, as those at `where`. `sums` combine its dates."""
        self.entries[where] = other.entries
        self.influence[:, where] = other.influence if sums is None else sums @ other.influence
        for entry, text in other.failures.items():
            self.failures[int(where[entry])] = f"for {of}, {text}" if of else text
        for entry, text in other.edges.items():
            self.edges[int(where[entry])] = f"{text} for {of}" if of else text

    def record(
        self,
        space: Space,
        own: np.ndarray,
        point: np.ndarray,
        scale: Scale,
        failure: str,
        entries: np.ndarray | None = None,
    ) -> None:
        """The outcome of a step that moved the entries `own`, to `point` in `space`."""
        for entry in own:
            self.edges.pop(entry, None)
            self.failures.pop(entry, None)
        self.entries[own] = space.entries(point[None], scale)[0] if entries is None else entries
        edges = space.edges(point, self.entries[own], scale)
        self.edges.update({int(own[index]): text for index, text in edges.items()})
        if failure:
            names = ", ".join(parameter.name for parameter in space.free)
            self.failures[int(own[0])] = f"in the step for {names}, {failure}"

    def estimate(self, method: str, process: Process, values: np.ndarray) -> Estimate:
        given = given_values(process, process.space(), self.entries, values, method)
        return replace(
            given,
            influence=self.influence,
            covariances={},
            failure=given.failure or "; ".join(self.failures.values()),
            edges=self.edges,
            estimator_flags=self.estimator_flags,
            tests=self.tests,
        )
