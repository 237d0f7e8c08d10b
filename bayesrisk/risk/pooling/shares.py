"""The members' shares: from their information criteria, and without the wild ones."""

from collections.abc import Callable, Mapping
from functools import cache

import numpy as np

# Two members are far apart if one VaR is this many times the other.
_WILD = 4.0
_NEGLIGIBLE_SHARE, _REAL_SHARE = 0.001, 0.05
# A member with this part of all the evidence stays, however far it is from the others.
_STRONG_EVIDENCE = 0.4
WILD_REASON = (
    "on some dates its VaR is far from that of the members that fit the returns better, or its "
    "simulated ES is far above theirs"
)
DISAGREEMENT = (
    f"Members with a real share differ by over {_WILD:g} times in their VaR, and the returns do "
    "not say which is right. See br.plots.members."
)


def dropped_flag(reasons: Mapping[str, str]) -> dict[str, str]:
    """The flag that names each member that was left out, with its reason."""
    if not reasons:
        return {}
    listed = " ".join(f"{name!r}: {reason.rstrip('.')}." for name, reason in reasons.items())
    return {"dropped": f"Some members were left out. {listed}"}


def tempered(scores: np.ndarray, temperature: float) -> np.ndarray:
    """Shares ∝ exp(−score/temperature) along the first axis, and 0 where a score is NaN."""
    scores = np.nan_to_num(scores, nan=np.inf)
    with np.errstate(invalid="ignore"):
        shares = np.exp((scores.min(axis=0) - scores) / temperature)
    return shares / shares.sum(axis=0)


def evidence_shares(criteria: np.ndarray, temperature: float) -> np.ndarray:
    """The `tempered` shares, but NaN for a member that has no criterion."""
    return np.where(np.isnan(criteria), np.nan, tempered(criteria, temperature))


def _far_apart(larger: np.ndarray, smaller: np.ndarray) -> np.ndarray:
    # Where the mean offsets the risk, the members' losses are small and need not agree.
    return (smaller > 0) & (larger > _WILD * smaller)


def disagree(var: np.ndarray, shares: np.ndarray, least_share: float = _REAL_SHARE) -> np.ndarray:
    """By date and level: whether the VaRs of members with more than this share are far apart."""
    counts = shares > least_share
    largest = np.where(counts, var, -np.inf).max(axis=0)
    smallest = np.where(counts, var, np.inf).min(axis=0)
    return _far_apart(largest, smallest)


def _weighted_median(values: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Along the first axis; NaN where no value has a weight."""
    order = np.argsort(np.where(weights > 0, values, np.inf), axis=0)
    cumulative = np.take_along_axis(weights, order, axis=0).cumsum(axis=0)
    total = cumulative[-1]
    rank = (cumulative < total / 2).sum(axis=0, keepdims=True)
    middle = np.take_along_axis(order, rank, axis=0)
    return np.where(total > 0, np.take_along_axis(values, middle, axis=0)[0], np.nan)


def sound_shares(
    var: np.ndarray,
    shares: np.ndarray,
    evidence: Callable[[], np.ndarray],
    simulated_es: np.ndarray | None = None,
) -> tuple[np.ndarray, np.ndarray]:
    """The shares without members that are absent or wild, and where a wild one had a real say.

    A member is wild if its VaR is far from the median, in which each counts by its `evidence`: its
    tempered likelihood. One that has no likelihood has NaN there, and is never taken for wild.
    A `simulated_es` far above the median is wild too: a variance that explodes on a few paths
    spoils the ES, and leaves the VaR alone.

    The figures are by member, date and level, and the others broadcast against them. The shares
    are NaN where no member is left.
    """
    shares = np.where(np.isfinite(var), shares, 0.0)
    evidence = cache(evidence)

    def median(figure: np.ndarray) -> np.ndarray:
        return _weighted_median(figure, np.where(shares > 0, np.nan_to_num(evidence()), 0.0))

    is_wild = np.zeros(var.shape, bool)
    if disagree(var, shares, least_share=0).any():
        usual_var = median(var)
        is_wild = _far_apart(var, usual_var) | _far_apart(usual_var, var)
    if simulated_es is not None and disagree(simulated_es, shares, least_share=0).any():
        is_wild |= _far_apart(simulated_es, median(simulated_es))
    if is_wild.any():
        is_wild &= evidence() < _STRONG_EVIDENCE
    kept = np.where(is_wild, 0.0, shares)
    with np.errstate(invalid="ignore"):
        mattered = is_wild & (shares / shares.sum(axis=0) > _NEGLIGIBLE_SHARE)
        return kept / kept.sum(axis=0), mattered
