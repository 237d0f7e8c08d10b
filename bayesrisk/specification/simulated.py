"""P-values by the parametric bootstrap."""

from collections.abc import Callable, Iterable

import numpy as np

from bayesrisk.estimation.estimate import Estimate
from bayesrisk.exceptions import ConvergenceWarning, warn
from bayesrisk.process.simulation import replicate
from bayesrisk.progress import progress_bar
from bayesrisk.specification.outcome import Outcome, Outcomes

_AT_ONCE = 32


def with_simulated_pvalues(
    outcomes: Outcomes,
    null: Estimate,
    values: np.ndarray,
    on_samples: Callable[[np.ndarray], Iterable[Outcomes]],
    replications: int,
    rng: np.random.Generator,
) -> Outcomes:
    """`on_samples` refits and tests series drawn from `null`, leaving out those that fail."""
    blocks = np.diff([*range(0, replications, _AT_ONCE), replications])
    simulated: list[Outcomes] = []
    with progress_bar("Bootstrap", len(blocks), None) as tick:
        for count in blocks:
            params = null.space.params(np.tile(null.entries, (count, 1)))
            simulated += on_samples(replicate(null.process, params, values, rng))
            tick()
    if len(simulated) < 0.95 * replications:
        failed = replications - len(simulated)
        warn(f"{failed} of {replications} bootstrap refits failed.", ConvergenceWarning)

    def size(outcome: Outcome) -> float:
        return abs(outcome.statistic) if outcome.note == "normal" else outcome.statistic

    def calibrated(name: str, outcome: Outcome) -> Outcome:
        others = np.array([size(own[name]) for own in simulated])
        others = others[np.isfinite(others)]
        if np.isnan(outcome.statistic):
            return outcome
        pvalue = (1 + (others >= size(outcome) - 1e-6).sum()) / (1 + len(others))
        return Outcome(outcome.statistic, pvalue, f"bootstrap, {len(others)} replications")

    return {name: calibrated(name, outcome) for name, outcome in outcomes.items()}
