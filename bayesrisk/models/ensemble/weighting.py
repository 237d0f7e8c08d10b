"""The shares of an ensemble's members. Each rule sees only the fitted sample."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import NamedTuple

import numpy as np

from bayesrisk.data.returns import Returns
from bayesrisk.exceptions import ArgumentError, DataError, accepted, quietly
from bayesrisk.models.ensemble.member import Member
from bayesrisk.process.scoring import fz0
from bayesrisk.protocols import Forecaster
from bayesrisk.results.criteria import information_criterion, tempered
from bayesrisk.windows import sliced

_LEVEL = 0.025
_HELD_OUT = 250


class Evidence(NamedTuple):
    members: Mapping[str, Member]
    results: Mapping[str, Forecaster]
    returns: Returns
    temperature: float
    refit: Callable[[str, Returns], Forecaster]
    head_start: Callable[[str], float]


def _equal(evidence: Evidence) -> np.ndarray:
    return np.ones(len(evidence.results))


def _by_criterion(evidence: Evidence, insist: bool = True) -> np.ndarray:
    scores = {
        name: information_criterion(x) - evidence.head_start(name)
        for name, x in evidence.results.items()
    }
    if not (lacking := [name for name, score in scores.items() if np.isnan(score)]):
        return tempered(np.array(list(scores.values())), evidence.temperature)
    if insist:
        raise ArgumentError(
            f"The member {lacking[0]!r} has no likelihood to compare. Use weighting='equal', "
            "'stacking' or 'recent'."
        )
    return _equal(evidence)


def _paths(
    evidence: Evidence, results: Mapping[str, Forecaster], y: Returns
) -> tuple[np.ndarray, np.ndarray, float]:
    """VaR and ES by member and date, the losses that followed, and their level."""
    alpha = next(
        (x.model.alpha for x in evidence.members.values() if hasattr(x.model, "alpha")), _LEVEL
    )
    each = []
    for name, result in results.items():
        options = evidence.members[name].asking | accepted(result.risk_path, interval="none")
        with quietly():
            path = result.risk_path(
                y, alpha, **options, **({"weights": "equal"} if y.assets else {})
            )
        each.append([path["VaR"].values, path["ES"].values])
    figures, losses = np.stack(each, axis=1), -y.values.reshape(len(y), -1).mean(1)
    usable = (figures[1] > 0).all(0)
    if not usable.any():
        raise DataError("The members share no date with a positive ES. Use weighting='equal'.")
    return figures[..., usable], losses[usable], alpha


def _total_loss(figures: np.ndarray, losses: np.ndarray, alpha: float) -> np.ndarray:
    var, es = figures
    return fz0(np.maximum(losses - var, 0), var, es, alpha).sum(-1)


def _stacked(evidence: Evidence) -> np.ndarray:
    """The mean of the members' figures that has the lowest FZ0 loss (Taylor 2020)."""
    from scipy.optimize import minimize

    figures, losses, alpha = _paths(evidence, evidence.results, evidence.returns)
    count = len(evidence.results)
    found = minimize(
        lambda shares: _total_loss(shares @ figures, losses, alpha) / figures.shape[-1],
        np.full(count, 1 / count),
        method="SLSQP",
        bounds=[(0, 1)] * count,
        constraints={"type": "eq", "fun": lambda shares: shares.sum() - 1},
    )
    return np.maximum(found.x, 0).round(9)


def _by_recent_loss(evidence: Evidence) -> np.ndarray:
    """Each member is fitted again without the last returns, and scored on those."""
    returns = evidence.returns
    end = len(returns) - min(_HELD_OUT, len(returns) // 4)
    earlier = {x: evidence.refit(x, sliced(returns, 0, end)) for x in evidence.results}
    scores = _total_loss(*_paths(evidence, earlier, sliced(returns, end, len(returns))))
    return tempered(scores, evidence.temperature)


WEIGHTINGS: dict[str, Callable[[Evidence], np.ndarray]] = {
    "auto": partial(_by_criterion, insist=False),
    "aic": _by_criterion,
    "equal": _equal,
    "stacking": _stacked,
    "recent": _by_recent_loss,
}
