"""What a kind of result must supply: its predictive law. `risk.derived` does the rest."""

from collections.abc import Callable, Iterable, Iterator
from typing import TYPE_CHECKING, ClassVar, Generic, NamedTuple, TypeVar

import numpy as np
import xarray as xr

from bayesrisk.exceptions import ArgumentError
from bayesrisk.risk.figures import Figures
from bayesrisk.risk.portfolio.book import Book
from bayesrisk.risk.question import Question
from bayesrisk.risk.slopes.base import SlopeRequest, Slopes
from bayesrisk.risk.track_record import PastVolatility

if TYPE_CHECKING:
    from bayesrisk.risk.scores import Scores

Scenario = TypeVar("Scenario")  # one value of a model's parameters, in any form
# Along a path, an interval takes this many scenarios for each date.
SCENARIOS_FOR_A_DATE = 24


class Control(NamedTuple):
    """A control variate for one period: scores that are exactly Student t, from the same paths."""

    scores: np.ndarray  # by path and asset, with a variance of 1
    volatility: np.ndarray  # of each asset's return
    correlation: np.ndarray  # of the scores
    nu: float  # inf for normal scores


class Paths(NamedTuple):
    """Simulated returns from one date on."""

    returns: np.ndarray  # by path, period and asset
    control: Control | None = None

    def split(self, count: int) -> list["Paths"]:
        """Into this many batches of paths."""
        batches = np.array_split(self.returns, count)
        if self.control is None:
            return [Paths(returns) for returns in batches]
        controls = [
            self.control._replace(scores=x) for x in np.array_split(self.control.scores, count)
        ]
        return list(map(Paths, batches, controls))


class Simulated(NamedTuple):
    """A figure as read from paths: under the reference scenario, and under each of the others."""

    point: np.ndarray
    mc_error: np.ndarray
    draws: np.ndarray  # with a first axis for the scenarios
    is_loss: bool  # whether it is a portfolio's VaR and ES


class Alternatives(NamedTuple, Generic[Scenario]):
    """The other scenarios that the data allow, from which a simulated figure gets its interval."""

    size: int
    scenarios: Callable[[], Iterable[Scenario]]  # called only if the work is within the budget
    summarise: Callable[[Simulated], Figures]
    rng: np.random.Generator  # for the paths
    chains: int = 0  # if they are posterior draws: the number of chains, which follow one another


class PathLimits(NamedTuple):
    assets: float = 150  # the most that are simulated
    usual: float = np.inf  # the most paths by default, unless the tail needs more


class ConditionalMoments(NamedTuple):
    """The moments of each date's returns, by date and asset. A portfolio is one asset."""

    mean: np.ndarray
    variance: np.ndarray
    covariance: np.ndarray | None = None  # of several assets, if the model has one
    residuals: np.ndarray | None = None  # unless they are each asset's shock over its volatility
    extras: xr.Dataset | None = None  # any further variables that `filter` shows


class TermStructure(NamedTuple):
    """The expected moments of a portfolio's return, by coming period."""

    mean: np.ndarray
    variance: np.ndarray
    cumulative_variance: np.ndarray  # of the returns summed so far


class PredictiveLaw(Generic[Scenario]):
    """The law of the returns on the dates of one question, under each scenario.

    A law simulates paths, or has closed forms, or both. A closed form that it lacks returns None,
    and that figure is then read from the paths. For VaR and ES of one asset, the question's
    weights are all 1 or all −1.
    """

    # Whether one period's VaR and ES always have a closed form.
    has_closed_form: ClassVar[bool] = False
    # Whether a NaN marks a date without a forecast, and not a failure.
    may_lack_dates: ClassVar[bool] = False

    def __init__(self, question: Question) -> None:
        self.question = question
        # The work adds to these two, and the answer shows them.
        self.flags: dict[str, str] = {}
        self.attrs: dict[str, str | int] = {}

    @property
    def doubt_about_weights(self) -> float:
        """The relative error that weights which were learned elsewhere leave in a figure."""
        return 0.0

    @property
    def differs_by_level(self) -> bool:
        """Whether each level needs a law of its own, as when a tail is fitted for that level."""
        return False

    def exact_losses(self) -> Figures | None:
        """The portfolio's VaR and ES."""
        return None

    def exact_joint_figures(self) -> Figures | None:
        """Contributions, CoVaR or MES, whichever the question is about."""
        return None

    def exact_moments(self) -> ConditionalMoments | None:
        return None

    def exact_term_structure(self) -> TermStructure | None:
        return None

    def exact_pit(self) -> np.ndarray | None:
        return None

    def exact_scores(self) -> "Scores | None":
        return None

    def joint_log_densities(self) -> np.ndarray | None:
        """Of the returns of all the assets of a table, by date."""
        return None

    def volatility_band(self) -> Figures:
        """Each date's volatility as the one figure, with its interval."""
        raise ArgumentError(
            "This model has no band for that volatility. Leave ci_prob out, or use a br.Model."
        )

    def losses_beyond_var(self, level: float) -> tuple[np.ndarray, np.ndarray]:
        """For one unit of one asset: losses that end with the VaR, and their shares of the tail.

        Only a law that `has_closed_form` needs this.
        """
        raise NotImplementedError

    def scenario_days(self) -> Iterator[np.ndarray] | None:
        """For each date, by day and asset: the few returns that one period's law is made of."""
        return None

    def has_infinite_es(self, book: Book) -> bool:
        """Whether a short position on log returns has no finite ES."""
        return False

    def optimal_weights(self, rule: str) -> np.ndarray:
        """By date and asset. Only a model that declares ``optimised_weights`` needs this."""
        raise NotImplementedError

    def slopes(self, wanted: SlopeRequest, losses: Callable[[], np.ndarray]) -> Slopes | None:
        """Of one series' `losses` or volatilities, in each past return. None if they have none."""
        return None

    def past_volatility(self) -> PastVolatility:
        """Of the question's portfolio. Only the members of a table's default pool need this."""
        raise NotImplementedError

    @property
    def path_limits(self) -> PathLimits:
        return PathLimits()

    @property
    def step_cost(self) -> float:
        """The work of simulating one period of one path, roughly in multiplications."""
        return 5 * self.question.dim

    def reference(self) -> Scenario:
        """The estimate, or a typical draw."""
        raise NotImplementedError

    def alternatives(self) -> Alternatives[Scenario]:
        raise NotImplementedError

    def simulator(
        self, count: int, rng: np.random.Generator
    ) -> Callable[[Scenario], Iterator[Paths]]:
        """A function that gives `count` paths from each date, under any scenario.

        It uses the same random numbers for every scenario, so that their differences are precise.
        """
        raise NotImplementedError
