"""The stepwise estimator (Francq and Zakoïan 2017, A.2, A.3 and C)."""

from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from bayesrisk.dynamics.abilities import Targetable
from bayesrisk.dynamics.constant import Constant, Zero
from bayesrisk.dynamics.covariances.correlation import CCC
from bayesrisk.estimation.estimate import Estimate
from bayesrisk.estimation.estimators import wide
from bayesrisk.estimation.estimators.base import Estimator
from bayesrisk.estimation.estimators.composite import (
    margins_likelihood,
    neighbouring_pairs,
    pairs_likelihood,
)
from bayesrisk.estimation.estimators.progress import Progress
from bayesrisk.estimation.estimators.sequential import shape_stage
from bayesrisk.estimation.estimators.stage import Stage, normal_likelihood, run_stage
from bayesrisk.estimation.size import check_size
from bayesrisk.exceptions import ArgumentError
from bayesrisk.families.symmetric.normal import Normal
from bayesrisk.parallel import Executor, run_tasks
from bayesrisk.parameters.layout import asset_label
from bayesrisk.process.filtering import Process

_MOST_FOR_FULL_LIKELIHOOD = 24
_MARGINS_IN_A_BATCH = 16


@dataclass(frozen=True)
class Stepwise(Estimator):
    name, description = "stepwise", "steps: variances, correlations, shape"

    targeting: bool = False
    composite: bool | None = None
    shrinkage: bool | None = None
    executor: Executor | None = field(default=None, compare=False)

    @property
    def options(self) -> dict[str, object]:
        return {name: x for name, x in super().options.items() if name != "executor"}

    def shrinks(self, process: Process, count: int) -> bool:
        if self.shrinkage and not wide.can_be_wide(process):
            raise ArgumentError(f"shrinkage=True needs {wide.NEEDS}.")
        is_wide = process.dim >= min(wide.WIDE_FROM, count) and self.composite is not False
        return is_wide and wide.can_be_wide(process) if self.shrinkage is None else self.shrinkage

    def _margins(
        self,
        process: Process,
        values: np.ndarray,
        progress: Progress,
        sums: np.ndarray | None = None,
    ) -> None:
        """Equation by equation, in batches."""
        space, tasks = process.space(), []
        assert isinstance(process.volatility, CCC)
        for asset, column in enumerate(values.T):
            mean = Constant(mu=space.held["mu"][asset]) if "mu" in space.held else process.mean
            tasks.append((Process(mean, process.volatility.margins, Normal()), column.copy()))
        size = min(_MARGINS_IN_A_BATCH, 1 + process.dim // 16)
        batches = [tasks[first : first + size] for first in range(0, len(tasks), size)]
        job = partial(_each_alone, self.maxiter, self.targeting)
        found = run_tasks(job, batches, self.executor, "Margins", None if size > 2 else False)
        where = space.positions([p.name for p in tasks[0][0].space().free])
        for asset, own in enumerate(x for batch in found for x in batch):
            progress.take(own, where[asset :: process.dim], sums, asset_label(asset))

    def _wide(self, process: Process, values: np.ndarray) -> Estimate:
        sums, size = wide.random_sums(len(values)), len(process.space().labels)
        progress = Progress(np.zeros(size), np.zeros((len(sums), size)))
        self._margins(process, values, progress, sums)
        wide.later_steps(process, values, progress, self.maxiter)
        return self._checked(progress.estimate(self.name, process, values), values)

    def fit(self, process: Process, values: np.ndarray) -> Estimate:
        """The mean and variances by normal likelihoods, then any correlations, then the shape."""
        if self.shrinks(process, len(values)):
            return self._wide(process, values)
        maxiter, targeting, composite = self.maxiter, self.targeting, self.composite
        space, volatility = process.space(), process.volatility
        progress = Progress.started(process, values)
        shape = process.free_in(process.family)
        advice = "Use a family without b."
        check_size(process, len(values), len(space.positions(shape)), advice, whole=False)
        if isinstance(volatility, CCC):
            margins = [p.name for p in volatility.margin_parameters(process.dim)]
            first = _free(process, process.names_in(process.mean) + margins)
            if isinstance(process.mean, Zero | Constant) and not volatility.spillovers:
                self._margins(process, values, progress)
            elif targeting:
                raise ArgumentError("targeting=True needs a constant mean, and no spillovers.")
            else:
                advice = "Use a constant mean and no spillovers, or fewer assets."
                moving = len(space.positions(first))
                check_size(replace(process, dim=1), len(values) * process.dim, moving, advice)
                run_stage(Stage(process, first, margins_likelihood), values, progress, maxiter)
            later = [
                name for name in process.names_in(volatility) if name not in (*margins, "corr")
            ]
            paired = process.dim > _MOST_FOR_FULL_LIKELIHOOD if composite is None else composite
            criterion = pairs_likelihood if paired else normal_likelihood
            stage = Stage(process, _free(process, later), criterion, "corr" not in space.held)
            pairs = neighbouring_pairs(process.scale_of(values))
            run_stage(stage, values, progress, maxiter, pairs)
        elif composite:
            raise ArgumentError("composite=True is for DCC.")
        else:
            _normal_step(process, values, progress, maxiter, targeting)
        run_stage(shape_stage(process), values, progress, maxiter)
        try:
            space.checked_entries(space.params(progress.entries))
        except ValueError as error:
            reason = str(error).rstrip(".")
            progress.failures[-1] = f"the sample moments give an inadmissible target ({reason})"
        return self._checked(progress.estimate(self.name, process, values), values)


def _free(process: Process, names: list[str]) -> tuple[str, ...]:
    return tuple(name for name in names if name not in process.space().held)


def _normal_step(
    process: Process, values: np.ndarray, progress: Progress, maxiter: int, targeting: bool
) -> None:
    names = process.free_in(process.mean) + process.free_in(process.volatility)
    target = process.volatility.target_name if isinstance(process.volatility, Targetable) else None
    if targeting and target not in names:
        raise ArgumentError(f"{process.volatility!r} has no free intercept for targeting=True.")
    names = tuple(name for name in names if not targeting or name != target)
    advice = "Use DCC or CCC, or a scalar BEKK with targeting=True."
    check_size(process, len(values), len(process.space().positions(names)), advice)
    run_stage(Stage(process, names, normal_likelihood, targeting), values, progress, maxiter)


def _each_alone(
    maxiter: int, targeting: bool, batch: list[tuple[Process, np.ndarray]]
) -> list[Progress]:
    found = [Progress.started(*task) for task in batch]
    for (process, values), own in zip(batch, found, strict=True):
        _normal_step(process, values, own, maxiter, targeting)
    return found
