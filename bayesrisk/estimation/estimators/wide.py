"""The later steps of a DCC of hundreds of assets (Engle, Ledoit and Wolf 2019).

An influence for every date and correlation would not fit in memory. So the rows of this estimate's
influence are random sums of the dates', whose outer products still add up to about its covariance.
"""

from dataclasses import replace

import numpy as np

from bayesrisk import engine
from bayesrisk.dynamics.base import Sample
from bayesrisk.dynamics.constant import Constant, ConstantVariance, Zero
from bayesrisk.dynamics.covariances.correlation import CCC, DCC
from bayesrisk.estimation.estimators.composite import neighbouring_pairs, pair_terms, standardised
from bayesrisk.estimation.estimators.progress import Progress
from bayesrisk.estimation.estimators.stage import Stage, run_stage
from bayesrisk.estimation.shrinkage import shrunk_correlation
from bayesrisk.families.symmetric.normal import Normal
from bayesrisk.families.symmetric.student_t import StudentT
from bayesrisk.parameters.parameter import Params, Scale, Tensor
from bayesrisk.process.filtering import Process, padded_sample

WIDE_FROM = 101
# They leave a standard error with a relative error of about 4%.
_RANDOM_SUMS = 256
NEEDS = "a plain DCC or CCC with a free corr, a constant mean, and Normal or StudentT"


def can_be_wide(process: Process) -> bool:
    part = process.volatility
    plain = isinstance(part, CCC) and not (set(part.given_options) - {"margins"})
    simple = isinstance(process.mean, Zero | Constant) and type(process.family) in (
        Normal,
        StudentT,
    )
    return plain and simple and "corr" not in part.held_values


def random_sums(count: int) -> np.ndarray:
    signs = np.random.default_rng(0).choice([-1.0, 1.0], (_RANDOM_SUMS, count))
    return (signs - signs.mean(1, keepdims=True)) / np.sqrt(_RANDOM_SUMS)


def _residuals(process: Process, params: Params, sample: Sample) -> Tensor:
    return standardised(process, params, sample)[0]


def _of_pairs(process: Process, params: Params, sample: Sample, pairs: engine.Nest) -> Tensor:
    return sample.weights * pair_terms(process.volatility, process.family, params, *pairs)


def _of_normal_pairs(
    process: Process, params: Params, sample: Sample, pairs: engine.Nest
) -> Tensor:
    return _of_pairs(replace(process, family=Normal()), params, sample, pairs)


def later_steps(process: Process, values: np.ndarray, progress: Progress, maxiter: int) -> None:
    """The shrunk target, and then the dynamics and the shape from pairs of assets."""
    space, count, sums = process.space(), len(values), random_sums(len(values))
    run = engine.compiled(_residuals, process.with_nothing_held())
    padded = run(space.params(progress.entries), padded_sample(values))
    target = shrunk_correlation(residuals := padded[:count])

    held: Params = {n: x for n, x in process.volatility.held_values.items() if n.startswith("dcc_")}
    kind = DCC if isinstance(process.volatility, DCC) else CCC
    pair = Process(
        Zero(), kind(ConstantVariance(sigma2=1), corr=np.eye(2), **held), process.family, 2
    )
    pairs, two = neighbouring_pairs(Scale(0, 1, target)), residuals[:, :2].copy()
    own, data = (
        Progress.started(pair, two),
        (target[pairs[:, :, None], pairs[:, None]], padded[:, pairs]),
    )
    for part, criterion in ((pair.volatility, _of_normal_pairs), (pair.family, _of_pairs)):
        run_stage(Stage(pair, pair.free_in(part), criterion), two, own, maxiter, data)
    progress.take(own, space.positions([p.name for p in pair.space().free]), sums)

    found, below = pair.space().params(own.entries), np.tril_indices(process.dim, -1)
    a, b = found.get("dcc_a", 0), found.get("dcc_b", 0)
    where, echo = space.positions(["corr"]), (1 - b) / max(1 - a - b, 1 / count)
    progress.entries[where] = target[below]
    for row, weights in zip(progress.influence, sums * echo / count, strict=True):
        moved = residuals.T * weights @ residuals
        row[where] = (moved - target * np.add.outer(*[moved.diagonal() / 2] * 2))[below]
