"""The stepwise estimator (Francq and Zakoïan 2017, A.2, A.3 and C)."""

from dataclasses import dataclass, replace

import numpy as np

from bayesrisk.dynamics.abilities import Targetable
from bayesrisk.dynamics.constant import Constant, Zero
from bayesrisk.dynamics.covariances.correlation import CCC
from bayesrisk.estimation.estimate import Estimate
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
from bayesrisk.parameters.layout import asset_label
from bayesrisk.process.filtering import Process

_MOST_FOR_FULL_LIKELIHOOD = 24


@dataclass(frozen=True)
class Stepwise(Estimator):
    name, description = "stepwise", "steps: variances, correlations, shape"

    targeting: bool = False
    composite: bool | None = None

    def fit(self, process: Process, values: np.ndarray) -> Estimate:
        """The mean and variances by normal likelihoods, then any correlations, then the shape."""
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
                _equation_by_equation(process, volatility, values, progress, maxiter, targeting)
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
            wide = process.dim > _MOST_FOR_FULL_LIKELIHOOD if composite is None else composite
            criterion = pairs_likelihood if wide else normal_likelihood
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


def _equation_by_equation(
    process: Process,
    volatility: CCC,
    values: np.ndarray,
    progress: Progress,
    maxiter: int,
    targeting: bool,
) -> None:
    space = process.space()
    for asset, column in enumerate(values.T):
        mean = Constant(mu=space.held["mu"][asset]) if "mu" in space.held else process.mean
        single, column = Process(mean, volatility.margins, Normal()), np.ascontiguousarray(column)
        own = Progress.started(single, column)
        _normal_step(single, column, own, maxiter, targeting)
        where = space.positions([p.name for p in single.space().free])[asset :: process.dim]
        progress.entries[where], progress.influence[:, where] = own.entries, own.influence
        name = asset_label(asset)
        for entry, text in own.failures.items():
            progress.failures[int(where[entry])] = f"for {name}, {text}"
        for entry, text in own.edges.items():
            progress.edges[int(where[entry])] = f"{text} for {name}"
