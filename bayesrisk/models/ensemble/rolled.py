"""A block of an ensemble's rolling forecasts, from those of its members."""

from collections import ChainMap
from collections.abc import Iterator
from dataclasses import replace
from operator import itemgetter
from typing import TYPE_CHECKING

import numpy as np

from bayesrisk.data.measures import measured_for
from bayesrisk.models.ensemble.member import Member, sharing_fits
from bayesrisk.models.ensemble.weighting import NEED_FORECASTS, shares_from_criteria
from bayesrisk.models.model import Model
from bayesrisk.options import ASKING, with_own_options
from bayesrisk.parallel import side_by_side
from bayesrisk.process.filtering import Process
from bayesrisk.process.stages import expecting_fits, has_stages, sparing_compilation
from bayesrisk.progress import part_done
from bayesrisk.protocols import Fittable
from bayesrisk.results.ensemble import EnsembleResult
from bayesrisk.risk.figures import MEASURES, Figures
from bayesrisk.risk.pooling.figures import PooledLosses, pooled_losses
from bayesrisk.risk.pooling.shares import evidence_shares
from bayesrisk.risk.portfolio.weights import is_optimised
from bayesrisk.risk.scores import Scores, mixed_scores, stacked_scores
from bayesrisk.windows import (
    ROLLING,
    Block,
    Columns,
    Plan,
    SharedFits,
    Window,
    afresh,
    figure_columns,
    forecast,
    forecast_block,
    joined,
    last_check,
)

if TYPE_CHECKING:
    from bayesrisk.models.ensemble.ensemble import Ensemble


def pooled_block(ensemble: "Ensemble", plan: Plan, block: Block) -> Columns:
    """Each member rolls in its own quick way, unless the pool must be fitted as a whole."""
    needs_the_results = ensemble.weighting in NEED_FORECASTS or ensemble.weighs_by_portfolio
    if needs_the_results or is_optimised(plan.asking.get("weights")):
        with expecting_fits(len(block.windows)):
            return joined(_whole_pool(ensemble, plan, block, window) for window in block.windows)
    offers = ensemble.offers(plan.fitting, block.returns)
    plans: dict[str, Plan] = {}
    for first, names in sharing_fits(ensemble.members).items():
        shared_fits: SharedFits | None = {} if len(names) > 1 else None
        plans |= dict.fromkeys(names, replace(plan, fitting=offers[first], shared_fits=shared_fits))

    def member_blocks(names: list[str]) -> dict[str, Columns]:
        columns = {}
        for name in names:
            columns[name] = _member_block(ensemble.members[name], plans[name], block)
            part_done(ROLLING, 1 / len(plans))
        return columns

    by_name = ChainMap(*side_by_side(member_blocks, _names_by_thread(ensemble, plan)))
    members = [by_name[name] for name in ensemble.members]
    if not any("VaR" in columns for columns in members):
        return members[0]  # which says why it failed
    return _pooled(ensemble, plan, block, members)


def _has_own_programs(plan: Plan) -> bool:
    return plan.is_very_long and plan.method != "bayes"


def _names_by_thread(ensemble: "Ensemble", plan: Plan) -> list[list[str]]:
    """Members that share their fits go together, and so do all that are refitted in stages.

    Those keep the interpreter busy, so threads would only hold each other up.
    """
    only_refits = plan.method != "bayes" and "horizon" not in plan.asking
    staged, others = [], []
    for first, names in sharing_fits(ensemble.members).items():
        if (
            only_refits
            and not _has_own_programs(plan)
            and _is_staged(ensemble.members[first].model)
        ):
            staged += names
        else:
            others.append(names)
    return [staged, *others] if staged else others


def _is_staged(model: Fittable) -> bool:
    if not isinstance(model, Model):
        return False
    return has_stages(Process(model.mean, model.volatility, model.innovations))


def _whole_pool(ensemble: "Ensemble", plan: Plan, block: Block, window: Window) -> Columns:
    result = afresh(plan, block, window)
    columns = forecast(plan, block, window, result)
    if isinstance(result, EnsembleResult):
        by_date = [result.member_shares()] * (window.stop - window.end)
        if ensemble.weighs_by_portfolio and "weights" in columns:
            portfolios, portfolio_of = np.unique(columns["weights"], axis=0, return_inverse=True)
            by_portfolio = [result.member_shares(weights) for weights in portfolios]
            by_date = [by_portfolio[position] for position in portfolio_of]
        names = list(ensemble.members)
        columns["shares"] = np.array([[x.get(name, 0.0) for name in names] for x in by_date])
    return columns


def _member_block(member: Member, plan: Plan, block: Block) -> Columns:
    """The member's columns, always with an axis for the levels."""
    defaults = {"method": "laplace"} if plan.method == "bayes" else {}
    method, fitting = member.plan(plan.method, defaults | plan.fitting)
    asking = with_own_options(plan.asking, member.asking_of(method == "bayes"), ASKING)
    asking["alpha"] = plan.levels.tolist()
    returns = measured_for(member.model, block.returns, None)
    member_plan = replace(
        plan, model=member.model, method=method, fitting=fitting, asking=asking, for_pool=True
    )
    with expecting_fits() if _has_own_programs(plan) else sparing_compilation():
        return forecast_block(member_plan, block._replace(returns=returns))


def _pooled(ensemble: "Ensemble", plan: Plan, block: Block, members: list[Columns]) -> Columns:
    dates, names = len(members[0]["converged"]), list(ensemble.members)
    no_forecast = {"VaR": np.full((dates, len(plan.levels)), np.nan)}
    figures = [Figures.from_variables(no_forecast | columns, MEASURES) for columns in members]
    # These are by member and date.
    is_present = np.array([np.isfinite(member.point[..., 0]).all(axis=1) for member in figures])
    criteria = np.array([columns.get("criterion", np.full(dates, np.nan)) for columns in members])
    criteria = np.where(is_present, ensemble.with_prior_odds(names, criteria), np.nan)
    shares = shares_from_criteria(ensemble, names, criteria, is_present)

    pooled = pooled_losses(
        figures,
        np.repeat(shares[..., None], len(plan.levels), axis=2),
        lambda: evidence_shares(criteria, ensemble.temperature)[..., None],
        plan.levels,
        plan.asking["ci_prob"],
        plan.for_pool,
    )
    columns = figure_columns(plan, pooled.figures)
    columns["shares"] = pooled.shares.mean(axis=2).T
    if weights := [member["weights"] for member in members if "weights" in member]:
        columns["weights"] = np.fmax.reduce(weights)  # NaN only where every member failed
    scores = stacked_scores([Scores.from_columns(member, dates) for member in members])
    columns |= mixed_scores(scores, columns["shares"].T)._asdict()

    has_forecast = is_present.any(axis=0)
    converged = np.array([member["converged"] for member in members])
    columns["converged"] = has_forecast & (converged | ~is_present).all(axis=0)
    checks = list(_failed_checks(plan, block, pooled.figures, columns.get("weights")))
    columns["flags"] = np.array(list(_flags(members, is_present, pooled, checks)))
    source = "sampled" if plan.method == "bayes" else "refit"
    columns["source"] = np.where(has_forecast, source, members[0]["source"])
    return columns


def _failed_checks(
    plan: Plan, block: Block, figures: Figures, weights: np.ndarray | None
) -> Iterator[list[str]]:
    """For each date, what the last check says of its window."""
    first = block.windows[0].end
    for window in block.windows:
        dates = slice(window.end - first, window.stop - first)
        window_figures = figures.map(itemgetter(dates))
        flags = []
        if not np.isnan(window_figures.point).all():
            rows = None if weights is None else weights.reshape(len(weights), -1)[dates]
            flags = last_check(plan, block, window, window_figures, rows)
        yield from [flags] * (window.stop - window.end)


def _flags(
    members: list[Columns], is_present: np.ndarray, pooled: PooledLosses, checks: list[list[str]]
) -> Iterator[str]:
    """Each date's flags: the pool's, and those that all members have, as they concern the data."""
    is_dropped = (~is_present | pooled.is_wild.any(axis=2)).any(axis=0)
    no_flags = np.full(len(checks), "")
    by_member = [member.get("flags", no_flags) for member in members]
    for date, failed_checks in enumerate(checks):
        shared = set.intersection(*(set(names[date].split()) for names in by_member))
        flags = [*sorted(shared - {"boundary", *failed_checks}), *failed_checks]
        if is_dropped[date]:
            flags.append("dropped")
        if pooled.disagree[date].any():
            flags.append("disagreement")
        yield " ".join(flags)
