"""The default members, for each kind of data."""

from collections.abc import Callable

from bayesrisk.data.cash import is_risky
from bayesrisk.data.returns import Returns
from bayesrisk.dynamics.base import Volatility
from bayesrisk.dynamics.constant import Zero
from bayesrisk.dynamics.covariances.correlation import DCC
from bayesrisk.dynamics.variances.component import ComponentGARCH
from bayesrisk.dynamics.variances.egarch import BetaTEGARCH
from bayesrisk.dynamics.variances.garch import GJR
from bayesrisk.dynamics.variances.nagarch import NAGARCH
from bayesrisk.dynamics.variances.realised import RealisedGARCH, RealisedGJR, RealisedTGARCH
from bayesrisk.dynamics.variances.tgarch import TGARCH
from bayesrisk.families.skewed.skew_t import SkewT
from bayesrisk.families.symmetric.student_t import StudentT
from bayesrisk.models.aggregated import Aggregated
from bayesrisk.models.direct.historical import HistoricalSimulation
from bayesrisk.models.ensemble.fitting import is_stale
from bayesrisk.models.model import Model
from bayesrisk.protocols import Fittable

# With more, a DCC takes most of the time.
MOST_ASSETS_FOR_DCC = 24
# Fitted to the measure too, such a member shows less of its worth in the returns' likelihood.
ODDS_OF_A_MEASURE = 5
_TRACKING = 0.01


def _centred(variance: Volatility) -> Model:
    return Model(variance, SkewT(), Zero())


def one_asset() -> dict[str, object]:
    """Unlike in dynamics and tails. A mean of 0 and held values save on estimation error."""
    return {
        "gjr": Model(GJR(), SkewT()),
        "nagarch": _centred(NAGARCH()),
        "tgarch-gpd": (_centred(TGARCH()), {"tail": "gpd"}),
        "beta-t": _centred(BetaTEGARCH()),
        "component": _centred(ComponentGARCH(rho=0.995, beta=0.8)),
        "reactive": _centred(TGARCH(alpha=0.12, gamma=0.06, beta=0.84)),
    }


def with_measure() -> dict[str, object]:
    return one_asset() | {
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


def wide_book(ensemble: Callable[[], Fittable]) -> dict[str, object]:
    return {"aggregated": Aggregated(ensemble())}


def book(ensemble: Callable[[], Fittable]) -> dict[str, object]:
    dcc = Model(DCC(GJR()), StudentT(), Zero())
    return wide_book(ensemble) | {"dcc": (dcc, {"method": "stepwise"})}


def default_for(returns: Returns, ensemble: Callable[[], Fittable]) -> dict[str, object]:
    """`ensemble` makes the default ensemble of one asset, which a table's pool holds."""
    if returns.assets:
        if 2 <= is_risky(returns).sum() <= MOST_ASSETS_FOR_DCC:
            return book(ensemble)
        return wide_book(ensemble)
    if is_stale(returns):
        return for_stale_prices()
    return one_asset() if returns.realised is None else with_measure()
