"""A likelihood in three stages: the first state, the filter, and the family's density.

One program for a whole likelihood runs fastest, but takes seconds to compile for every model and
length. The stages are small. The last two work on blocks of dates, so they serve every length, and
all models with one family share the last.
"""

import math
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from contextvars import ContextVar

import numpy as np

from bayesrisk import engine
from bayesrisk.dynamics.abilities import Measured
from bayesrisk.dynamics.base import Sample, State
from bayesrisk.dynamics.constant import Constant, Zero
from bayesrisk.dynamics.covariances.whitening import whiten
from bayesrisk.dynamics.variances.component import ComponentGARCH
from bayesrisk.dynamics.variances.egarch import BetaTEGARCH
from bayesrisk.dynamics.variances.garch import GARCH, GJR
from bayesrisk.dynamics.variances.nagarch import NAGARCH
from bayesrisk.dynamics.variances.pretrained import Pretrained, PretrainedWithRange
from bayesrisk.dynamics.variances.realised import RealisedGARCH, RealisedGJR, RealisedTGARCH
from bayesrisk.dynamics.variances.tgarch import TGARCH
from bayesrisk.families.base import Family
from bayesrisk.families.skewed.skew_t import SkewT
from bayesrisk.families.symmetric.normal import Normal
from bayesrisk.families.symmetric.student_t import StudentT
from bayesrisk.parameters.parameter import Params, Tensor
from bayesrisk.process.filtering import Period, Process, Start, padded_sample

# These have few parameters and smooth derivatives, and none reads another's parameters.
_MEANS = (Zero, Constant)
_VARIANCES = (GARCH, GJR, NAGARCH, TGARCH, BetaTEGARCH, ComponentGARCH, Pretrained)
_MEASURED = (RealisedGARCH, RealisedGJR, RealisedTGARCH)
_FAMILIES = (Normal, StudentT, SkewT)
# The first state is made of averages, which cost little even over this many rows: 32 years.
_ROOM = 8190
_DATES_AT_ONCE = 504
_MANY_FITS = 40

_is_sparing = ContextVar("is_sparing", default=False)
_fits_are_many = ContextVar("fits_are_many", default=False)


def has_blocks(process: Process) -> bool:
    """Whether the terms of its likelihood, without derivatives, can be computed in stages."""
    is_measured = type(process.volatility) in _MEASURED and process.regressors == 1
    return has_stages(process) or (is_measured and _has_plain_mean_and_family(process))


def _has_plain_mean_and_family(process: Process) -> bool:
    return (
        type(process) is Process
        and process.dim == 1
        and type(process.mean) in _MEANS
        and type(process.family) in _FAMILIES
    )


@engine.remembered
def has_stages(process: Process) -> bool:
    """Whether its likelihood and the derivatives can be computed in stages."""
    if type(process.volatility) is PretrainedWithRange:  # whose measure has no equation
        return _has_plain_mean_and_family(process) and process.regressors == 1
    return (
        _has_plain_mean_and_family(process)
        and not process.regressors
        and type(process.volatility) in _VARIANCES
        and not any(parameter.size for parameter in process.volatility.parameters(1))
    )


@contextmanager
def _switched_on(switch: ContextVar[bool]) -> Iterator[None]:
    token = switch.set(True)
    try:
        yield
    finally:
        switch.reset(token)


def sparing_compilation() -> AbstractContextManager[None]:
    """For a pool's members and a test's null model, whose own programs would not repay the wait."""
    return _switched_on(_is_sparing)


def expecting_fits(count: int = _MANY_FITS) -> AbstractContextManager[None]:
    """So many fits of one length can repay the compilation of each member's own programs."""
    return _switched_on(_fits_are_many) if count >= _MANY_FITS else nullcontext()


def spares_compilation() -> bool:
    """Whether a fit should do without the programs that only add speed."""
    return _is_sparing.get() and not _fits_are_many.get()


def prefers_stages(process: Process) -> bool:
    # A network's whole program takes three times as long to compile, and runs little faster.
    is_quicker = spares_compilation() or process.volatility.steps_on_shocks_alone
    return is_quicker and has_stages(process)


def starting_sample(process: Process, rows: np.ndarray) -> Sample:
    """The sample for `Process.initial_state`. With stages, one size serves most lengths."""
    if not has_stages(process) or len(rows) > _ROOM:
        return padded_sample(rows)
    weights = np.zeros(_ROOM)
    weights[: len(rows)] = 1.0
    repeated = np.concatenate([rows] * math.ceil(_ROOM / len(rows)))
    return Sample(repeated[:_ROOM], weights)


def filtered_block(process: Process, start: Start, rows: Tensor) -> tuple[State, Tensor]:
    """The state after the rows; and their shocks, variances and any measure's log-densities."""

    def read(period: Period) -> tuple[Tensor, ...]:
        if not (isinstance(process.volatility, Measured) and process.volatility.measure_names):
            return period.shock, period.variance
        of_the_measure = process.volatility.measure_log_density(
            period.volatility_state, period.shock, period.params
        )
        return period.shock, period.variance, of_the_measure

    return process.run(start, rows, read)


def filtered_after_the_loop(process: Process, start: Start, rows: Tensor) -> tuple[State, Tensor]:
    """As `filtered_block`, where the next state does not depend on the variance.

    With its derivatives, a network makes a loop too large for one kernel, and twenty times slower.
    """

    def read(row: tuple[State, Tensor], params: Params) -> tuple[Tensor, Tensor]:
        state, y = row
        mean, variance, _ = process.moments_at(state, params)
        return y - mean, variance

    last_state, states = process.states(start, rows)
    return last_state, engine.mapped(read, (states, process.returns_in(rows)), start[0])


def shock_log_densities(family: Family, inputs: tuple[Tensor, Tensor, Params]) -> Tensor:
    """Of shocks, given their variances and the family's parameters."""
    shocks, variances, shape = inputs
    whitened = whiten(variances, shocks, None, 1)
    return family.log_density(whitened.residuals, shape, 1) - whitened.log_scale


def terms_in_blocks(
    process: Process, params: Params, rows: np.ndarray, jointly: bool = False
) -> Iterator[np.ndarray]:
    """`Process.pointwise` by row of `params` and date, for a block of dates at a time."""
    process = process.with_nothing_held()
    state = engine.batched(Process.initial_state, process)(params, starting_sample(process, rows))
    shape = {name: params[name] for name in process.names_in(process.family)}
    run_filter = engine.batched(filtered_block, process)
    densities = engine.batched(shock_log_densities, process.family)
    for first in range(0, len(rows), _DATES_AT_ONCE):
        block = rows[first : first + _DATES_AT_ONCE]
        state, readings = run_filter((params, state), engine.pad(block, _DATES_AT_ONCE))
        terms = densities((*readings[:2], shape))
        if jointly:
            terms = terms + sum(readings[2:])
        yield terms[:, : len(block)]


def pointwise_by_row(process: Process, params: Params, rows: np.ndarray) -> np.ndarray:
    """`Process.pointwise` under each row of `params`, by that row and date."""
    if has_blocks(process):
        return np.hstack(list(terms_in_blocks(process, params, rows)))
    whole = engine.batched(Process.pointwise, process.with_nothing_held())
    return whole(params, padded_sample(rows))[:, : len(rows)]
