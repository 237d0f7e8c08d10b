"""A block of an ensemble's rolling forecasts, from those of its members."""

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
from scipy import special

from bayesrisk.data.measures import measured_for
from bayesrisk.exceptions import ArgumentError
from bayesrisk.models.ensemble.member import Member
from bayesrisk.options import ASKING, with_own_options
from bayesrisk.results.criteria import evidence_shares, tempered
from bayesrisk.results.ensemble import EnsembleResult
from bayesrisk.risk.pooling import disagree, pooled, sound_shares
from bayesrisk.risk.portfolio.optimised import OPTIMISED
from bayesrisk.windows import Block, Columns, Plan, Window, afresh, forecast, forecast_block, joined

if TYPE_CHECKING:
    from bayesrisk.models.ensemble.ensemble import Ensemble

# These rules need no more of a member than its rolling forecasts give.
_FROM_CRITERIA = ("auto", "aic", "equal")


def pooled_block(ensemble: "Ensemble", plan: Plan, block: Block) -> Columns:
    weighting = ensemble.weighting
    one_portfolio = str(plan.asking.get("weights")) not in OPTIMISED
    if one_portfolio and (not isinstance(weighting, str) or weighting in _FROM_CRITERIA):
        each = [
            _member_block(ensemble.members[name], replace(plan, fitting=fitting), block)
            for name, fitting in ensemble.offers(plan.fitting, block.returns).items()
        ]
        return _pooled(ensemble, plan, block, each)
    return joined(_afresh(ensemble, plan, block, window) for window in block.windows)


def _afresh(ensemble: "Ensemble", plan: Plan, block: Block, window: Window) -> Columns:
    result = afresh(plan, block, window)
    columns = forecast(plan, block, window, result)
    if isinstance(result, EnsembleResult):
        shares = result.shares.reindex(member=list(ensemble.members), fill_value=0.0)
        columns["shares"] = np.tile(shares, (window.stop - window.end, 1))
    return columns


def _member_block(member: Member, plan: Plan, block: Block) -> Columns:
    usual = {"method": "laplace"} if plan.method == "bayes" else {}
    method, fitting = member.plan(plan.method, usual | plan.fitting)
    block = block._replace(returns=measured_for(member.model, block.returns, None))
    asking = with_own_options(plan.asking, member.asking_of(method == "bayes"), ASKING)
    return forecast_block(Plan(member.model, method, fitting, asking, True), block)


def _criteria(ensemble: "Ensemble", members: list[Columns], present: np.ndarray) -> np.ndarray:
    """By member and date; NaN for a member that has no likelihood, or no forecast."""
    scores = np.array([x.get("criterion", np.full(present.shape[1], np.nan)) for x in members])
    scores -= np.array([ensemble.head_start(name) for name in ensemble.members])[:, None]
    return np.where(present, scores, np.nan)


def _offered_shares(ensemble: "Ensemble", scores: np.ndarray, present: np.ndarray) -> np.ndarray:
    """By member and date."""
    if not isinstance(ensemble.weighting, str):
        return present * np.array(list(ensemble.weighting.values()))[:, None]
    lacking = (present & np.isnan(scores)).any(0)
    if ensemble.weighting == "aic" and lacking.any():
        raise ArgumentError("A member has no likelihood to compare. Use weighting='equal'.")
    scores = np.where(lacking | (ensemble.weighting == "equal"), 0, scores)
    return tempered(np.where(present, scores, np.nan), ensemble.temperature)


def _pooled(ensemble: "Ensemble", plan: Plan, block: Block, each: list[Columns]) -> Columns:
    like = next((x for x in each if "VaR" in x), None)
    if like is None:
        return each[0]
    var, count = np.array([x.get("VaR", np.nan * like["VaR"]) for x in each]), len(like["VaR"])
    present = np.isfinite(var).reshape(len(each), count, -1).min(-1)
    criteria = _criteria(ensemble, each, present)
    offered = _offered_shares(ensemble, criteria, present)
    shares, lost = sound_shares(
        var,
        offered.reshape(*offered.shape, *[1] * (var.ndim - 2)),
        lambda: evidence_shares(criteria, ensemble.temperature),
    )
    with np.errstate(all="ignore"):
        columns = pooled(each, shares, plan.asking["ci_prob"], plan.asking["alpha"])
    columns["shares"] = shares.reshape(len(each), count, -1).mean(-1).T
    if "weights" in like:
        columns["weights"] = np.fmax.reduce([x["weights"] for x in each if "weights" in x])
    if all("log_score" in x for x in each):
        scores = np.nan_to_num([x["log_score"] for x in each], nan=-np.inf)
        columns["log_score"] = special.logsumexp(scores, axis=0, b=columns["shares"].T)
    of_the_pool = {
        "dropped": ~present.all(0) | lost.reshape(len(each), count, -1).any(axis=(0, 2)),
        "disagreement": disagree(var, shares).reshape(count, -1).any(1),
    }
    converged = np.all([x["converged"] for x in each] | ~present, axis=0) & present.any(0)
    flags = []
    for date, inherited in enumerate(
        zip(*(x.get("flags", [""] * count) for x in each), strict=True)
    ):
        # What every member says is said of the returns.
        shared = set.intersection(*(set(names.split()) for names in inherited)) - {"boundary"}
        raised = [name for name, dates in of_the_pool.items() if dates[date]]
        flags.append(" ".join([*sorted(shared), *raised]))
    source = np.where(
        present.any(0), "sampled" if plan.method == "bayes" else "refit", each[0]["source"]
    )
    return columns | {"converged": converged, "flags": np.array(flags), "source": source}
