"""The shares of an ensemble's members. Each rule sees only the fitted sample."""

from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from bayesrisk.abilities import abilities_of
from bayesrisk.data.returns import Returns
from bayesrisk.exceptions import ArgumentError, DataError, accepted, quietly
from bayesrisk.process.scoring import fz0
from bayesrisk.protocols import Forecaster
from bayesrisk.results.criteria import information_criterion, share_one_sample
from bayesrisk.risk.pooling.shares import tempered
from bayesrisk.windows import sliced

if TYPE_CHECKING:
    from bayesrisk.models.ensemble.ensemble import Ensemble

# These rules score the members' forecasts of the sample. The others need only their criteria.
NEED_FORECASTS = ("stacking", "recent")
WEIGHTINGS = ("auto", "aic", "equal", *NEED_FORECASTS)
_SCORED_LEVEL = 0.025
_HELD_OUT = 250


class _Forecasts(NamedTuple):
    figures: np.ndarray  # VaR and ES, each by member and date
    losses: np.ndarray  # those that followed
    alpha: float

    def total_loss(self, figures: np.ndarray) -> np.ndarray:
        """The FZ0 loss of these figures, summed over the dates."""
        var, es = figures
        return fz0(np.maximum(self.losses - var, 0), var, es, self.alpha).sum(axis=-1)


def shares_from_criteria(
    ensemble: "Ensemble", names: Sequence[str], criteria: np.ndarray, is_present: np.ndarray
) -> np.ndarray:
    """Under any rule that needs no forecasts. Arrays are by member, and then by date if rolling."""
    if not isinstance(ensemble.weighting, str):
        given = np.array([ensemble.weighting[name] for name in names])
        return np.where(is_present.T, given, 0.0).T
    lacks_criterion = is_present & np.isnan(criteria)
    if ensemble.weighting == "aic" and lacks_criterion.any():
        name = names[np.argwhere(lacks_criterion)[0, 0]]
        raise ArgumentError(
            f"The member {name!r} has no likelihood to compare. Use weighting='equal', "
            "'stacking' or 'recent'."
        )
    are_equal = lacks_criterion.any(axis=0) | (ensemble.weighting == "equal")
    scores = np.where(are_equal, 0.0, criteria)
    return tempered(np.where(is_present, scores, np.nan), ensemble.temperature)


def _forecasts(ensemble: "Ensemble", results: Mapping[str, Forecaster], y: Returns) -> _Forecasts:
    """The members' one-step forecasts of `y`; for a table, of the portfolio with equal weights."""
    own_levels = [abilities_of(member.model).level for member in ensemble.members.values()]
    alpha = next(filter(None, own_levels), _SCORED_LEVEL)
    by_member = []
    for name, result in results.items():
        options = ensemble.members[name].asking | accepted(result.risk_path, interval="none")
        if y.assets:
            options["weights"] = "equal"
        with quietly():
            path = result.risk_path(y, alpha, **options)
        by_member.append([path["VaR"].values, path["ES"].values])
    figures = np.stack(by_member, axis=1)
    is_usable = (figures[1] > 0).all(axis=0)
    if not is_usable.any():
        raise DataError("The members share no date with a positive ES. Use weighting='equal'.")
    return _Forecasts(figures[..., is_usable], -y.table.mean(axis=1)[is_usable], alpha)


def _stacking_shares(forecasts: _Forecasts) -> np.ndarray:
    """The mean of the members' figures that has the lowest FZ0 loss (Taylor 2020)."""
    from scipy.optimize import minimize

    _, members, dates = forecasts.figures.shape
    optimum = minimize(
        lambda shares: forecasts.total_loss(shares @ forecasts.figures) / dates,
        np.full(members, 1 / members),
        method="SLSQP",
        bounds=[(0, 1)] * members,
        constraints={"type": "eq", "fun": lambda shares: shares.sum() - 1},
    )
    return np.maximum(optimum.x, 0).round(9)


def fitted_shares(
    ensemble: "Ensemble",
    results: Mapping[str, Forecaster],
    returns: Returns,
    refit: Callable[[str, Returns], Forecaster],
) -> np.ndarray:
    """The shares of the members that have `results`. They need not add up to 1."""
    if ensemble.weighting == "stacking":
        return _stacking_shares(_forecasts(ensemble, results, returns))
    if ensemble.weighting == "recent":
        # Each member is fitted again without the last returns, and scored on those.
        end = len(returns) - min(_HELD_OUT, len(returns) // 4)
        earlier = {name: refit(name, sliced(returns, 0, end)) for name in results}
        forecasts = _forecasts(ensemble, earlier, sliced(returns, end, len(returns)))
        return tempered(forecasts.total_loss(forecasts.figures), ensemble.temperature)
    names = list(results)
    if ensemble.weighs_by_portfolio:
        return ensemble.prior_odds(names)
    criteria = np.full(len(names), np.nan)
    if ensemble.weighting in ("auto", "aic"):
        if share_one_sample(results.values()):
            criteria = np.array([information_criterion(result) for result in results.values()])
        elif ensemble.weighting == "aic":
            raise ArgumentError(
                "The results were fitted to different returns, so their likelihoods cannot be "
                "compared. Use weighting='equal' or 'stacking', or give the shares."
            )
    criteria = ensemble.with_prior_odds(names, criteria)
    return shares_from_criteria(ensemble, names, criteria, np.ones(len(names), bool))
