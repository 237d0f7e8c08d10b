"""The default members, for each kind of data. Without `learned`, they know one sample only."""

from collections.abc import Callable

from bayesrisk.data.cash import is_risky
from bayesrisk.data.returns import Returns
from bayesrisk.dynamics.base import Volatility
from bayesrisk.dynamics.constant import Zero
from bayesrisk.dynamics.covariances.correlation import DCC
from bayesrisk.dynamics.ewma import EWMA
from bayesrisk.dynamics.variances.component import ComponentGARCH
from bayesrisk.dynamics.variances.egarch import BetaTEGARCH
from bayesrisk.dynamics.variances.garch import GJR
from bayesrisk.dynamics.variances.nagarch import NAGARCH
from bayesrisk.dynamics.variances.pretrained import Pretrained
from bayesrisk.dynamics.variances.realised import RealisedGARCH, RealisedGJR, RealisedTGARCH
from bayesrisk.dynamics.variances.tgarch import TGARCH
from bayesrisk.families.skewed.skew_t import SkewT
from bayesrisk.families.symmetric.student_t import StudentT
from bayesrisk.learned.record import Learned
from bayesrisk.models.aggregated import Aggregated
from bayesrisk.models.direct.historical import HistoricalSimulation
from bayesrisk.models.ensemble.fitting import is_stale
from bayesrisk.models.filtered import FilteredSimulation, unfitted_margin
from bayesrisk.models.model import Model
from bayesrisk.options import Options
from bayesrisk.protocols import Fittable

# With more, a DCC takes most of the time.
MOST_ASSETS_FOR_DCC = 24
# Fitted to the measure too, such a member shows less of its worth in the returns' likelihood.
_ODDS_OF_A_MEASURE = 5.0
# Many other series have shown its worth, which one sample's likelihood leaves out.
_ODDS_OF_THE_PRETRAINED = 12.0
# On real books, it adds little to the other two members of a table.
_ODDS_OF_THE_DCC = 0.5
_TRACKING = 0.01


def _centred(variance: Volatility) -> Model:
    return Model(variance, SkewT(), Zero())


def one_asset(learned: Learned | None) -> dict[str, object]:
    """Unlike in dynamics and tails. A mean of 0 and held values save on estimation error."""
    members: dict[str, tuple[Model, Options]] = {
        "gjr": (Model(GJR(), SkewT()), {}),
        "nagarch": (_centred(NAGARCH()), {}),
        "tgarch-gpd": (_centred(TGARCH()), {"tail": "gpd"}),
        "beta-t": (_centred(BetaTEGARCH()), {}),
        "component": (_centred(ComponentGARCH(rho=0.995, beta=0.8)), {}),
        "reactive": (_centred(TGARCH(alpha=0.12, gamma=0.06, beta=0.84)), {}),
    }
    if learned is None:
        return dict(members)
    members["pretrained"] = _centred(Pretrained(learned)), {}
    return {
        name: (model, options | {"priors": learned}) for name, (model, options) in members.items()
    }


def with_measure(learned: Learned | None) -> dict[str, object]:
    return one_asset(learned) | {
        "realised-gjr": _centred(RealisedGJR(tracking=_TRACKING)),
        "realised-tgarch": _centred(RealisedTGARCH(tracking=_TRACKING)),
        "realised-gjr-gpd": (_centred(RealisedGJR(tracking=_TRACKING)), {"tail": "gpd"}),
        "realised-garch": _centred(RealisedGARCH(tracking=_TRACKING)),
    }


def for_stale_prices() -> dict[str, object]:
    """These need no density, which returns that are mostly equal do not have."""
    filtered = {"method": "qml", "tail": "empirical"}
    return {
        "filtered-gjr": (Model(GJR()), filtered),
        "filtered-tgarch": (Model(TGARCH()), filtered),
        "historical": HistoricalSimulation(250),
    }


def wide_book(ensemble: Fittable, learned: Learned | None) -> dict[str, object]:
    margins = EWMA(decay=0.94) if learned is None else unfitted_margin(learned)
    return {"aggregated": Aggregated(ensemble), "filtered": FilteredSimulation(margins)}


def book(ensemble: Fittable, learned: Learned | None) -> dict[str, object]:
    dcc = Model(DCC(GJR()), StudentT(), Zero())
    return wide_book(ensemble, learned) | {"dcc": (dcc, {"method": "stepwise"})}


def default_for(
    returns: Returns, learned: Learned | None, ensemble_of: Callable[[dict[str, object]], Fittable]
) -> dict[str, object]:
    """`ensemble_of` makes the ensemble of one asset that a table's pool holds."""
    if returns.assets:
        of_one_asset, risky = ensemble_of(one_asset(learned)), is_risky(returns).sum()
        if risky < 2:  # beside cash, one asset has the figures that it has alone
            return {"aggregated": Aggregated(of_one_asset)}
        if risky <= MOST_ASSETS_FOR_DCC:
            return book(of_one_asset, learned)
        return wide_book(of_one_asset, learned)
    if is_stale(returns):
        return for_stale_prices()
    return one_asset(learned) if returns.realised is None else with_measure(learned)


def prior_odds(name: str) -> float:
    """Of a default member, against an ordinary one."""
    if name == "pretrained":
        return _ODDS_OF_THE_PRETRAINED
    if name == "dcc":
        return _ODDS_OF_THE_DCC
    return _ODDS_OF_A_MEASURE if name.startswith("realised") else 1.0
