"""One answer from those of an ensemble's members."""

from collections.abc import Callable, Mapping, Sequence

import numpy as np
import xarray as xr

from bayesrisk.risk.answers import flags_of
from bayesrisk.risk.pooling import FIGURES, WILD, disagree, pooled, sound_shares
from bayesrisk.risk.portfolio.revaluation import without_es
from bayesrisk.risk.request import MEASURES

Variables = dict[str, tuple[tuple[object, ...], np.ndarray]]
_PART = "_contribution"
_FAR = "on some dates its VaR is far from that of the members that fit the returns better"
DISAGREEMENT = (
    f"Members with a real share differ by over {WILD:g} times in their VaR, and the returns do not "
    "say which is right. See br.plots.members."
)


def dropped_flag(reasons: Mapping[str, str]) -> dict[str, str]:
    listed = " ".join(f"{name!r}: {reason.rstrip('.')}." for name, reason in reasons.items())
    return {"dropped": f"Some members were left out. {listed}"} if reasons else {}


def pooled_answer(
    answers: Mapping[str, xr.Dataset],
    shares: np.ndarray,
    ci_prob: float,
    evidence: Callable[[], np.ndarray] | None,
) -> tuple[xr.Dataset, dict[str, str], dict[str, str]]:
    """The answer without attributes; the reasons for leaving members out; and any other doubts.

    `evidence` is given for a VaR of the whole portfolio, by which the members can be compared.
    """
    members = list(answers.values())
    is_infinite = any("infinite_es" in flags_of(answer) for answer in members)
    if is_infinite:  # the predictive VaR needs some slope for each tail
        members = [
            x.assign(ES=1.25 * x["VaR"], ES_lower=x["VaR"], ES_upper=x["VaR"]) for x in members
        ]
    layout = max(members, key=lambda answer: len(answer.coords))
    like = layout[next(name for name in FIGURES if name in layout)]
    shares = np.multiply.outer(shares / shares.sum(), np.ones(like.shape))
    alpha, reasons, doubts = None, {}, {}
    if evidence is not None:
        var = np.array([answer["VaR"].values for answer in members])
        shares, is_dropped = sound_shares(var, shares, evidence)
        reasons = {name: _FAR for name, x in zip(answers, is_dropped, strict=True) if x.any()}
        if disagree(var, shares).any():
            doubts["disagreement"] = DISAGREEMENT
        alpha = like["alpha"].broadcast_like(like).values
    figures = [
        {str(name): x.values for name, x in answer.items() if x.dims == like.dims}
        for answer in members
    ]
    variables: Variables = {
        name: (like.dims, x) for name, x in pooled(figures, shares, ci_prob, alpha).items()
    }
    variables |= _mixed_draws(members, shares) | _pooled_contributions(members, shares, ci_prob)
    # A tail that is fitted for each level repeats these along it.
    kept = {
        name: layout[name].isel(alpha=0, drop=True)
        if "alpha" in layout[name].dims
        else layout[name]
        for name in ("weights", "returns", "positions")
        if name in layout
    }
    answer = xr.Dataset(variables | kept, layout.coords)
    return without_es(answer) if is_infinite else answer, reasons, doubts


def _pooled_contributions(
    members: Sequence[xr.Dataset], shares: np.ndarray, ci_prob: float
) -> Variables:
    """Those that come with the figures in money."""
    if not all(f"VaR{_PART}" in answer for answer in members):
        return {}
    like = members[0][f"VaR{_PART}"]
    parts = [
        {str(name).replace(_PART, ""): x.values for name, x in answer.items() if _PART in str(name)}
        for answer in members
    ]
    with np.errstate(all="ignore"):
        figures = pooled(parts, shares[..., None] * np.ones(like.shape), ci_prob)
    return {
        name + _PART + end: (like.dims, figures[name + end])
        for name in MEASURES
        for end in ("", "_lower", "_upper", "_sd")
    }


def _mixed_draws(members: Sequence[xr.Dataset], shares: np.ndarray) -> Variables:
    """Each draw comes from one member, in proportion to the shares."""
    if not all("VaR_draws" in answer for answer in members):
        return {}
    mixed: Variables = {}
    for name in ("VaR_draws", "ES_draws"):
        draws = np.array([answer[name].values for answer in members])
        evenly = np.arange(draws[0].size // shares[0].size) * (5**0.5 - 1) / 2 % 1
        evenly = evenly.reshape(*draws.shape[1:3], *[1] * (shares.ndim - 1))
        chosen = (evenly >= shares.cumsum(0)[:-1, None, None]).sum(0, keepdims=True)
        mixed[name] = members[0][name].dims, np.take_along_axis(draws, chosen, 0)[0]
    return mixed
