"""What a caller asked of a result: first as it was given, and then checked."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from typing import Any, Literal, cast

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bayesrisk.data.history import History, coming_history, history_for, history_through
from bayesrisk.data.joining import Timeline
from bayesrisk.data.later import Later
from bayesrisk.data.returns import Returns
from bayesrisk.parallel import Executor
from bayesrisk.parameters.arguments import Seed
from bayesrisk.risk.figures import MEASURES
from bayesrisk.risk.portfolio.book import Book, Positions
from bayesrisk.risk.portfolio.weights import Weights

# The name of the result's method that was called.
Topic = Literal[
    "risk",
    "risk_path",
    "position_risk",
    "contributions",
    "covar",
    "mes",
    "filter",
    "forecast",
    "pit",
    "volatility",  # the band of `filter`
]
LOSS_TOPICS = ("risk", "risk_path", "position_risk")  # the VaR and ES of a whole portfolio
LAW_TOPICS = ("filter", "forecast", "pit", "volatility")  # which need the law of the returns
_TOPICS_BY_DATE = ("risk_path", "filter", "pit", "volatility")
_FIGURE_NAMES = {"covar": ("CoVaR", "Delta_CoVaR"), "mes": ("MES",)}


class _Default(int):
    """A default that can be told from the same number given by the caller."""


class _DefaultLevel(float):
    """The same for `alpha`, which a model with a level of its own replaces."""


USUAL_REPLICATIONS = _Default(999)
USUAL_LEVEL = _DefaultLevel(0.01)


@dataclass(frozen=True, kw_only=True)
class Settings:
    """How the figures are to be computed. `Result.risk` describes each; None is the default."""

    tail: str | None = None
    threshold: float | None = None
    interval: str | None = None
    ci_prob: float = 0.95
    replications: int | None = None
    paths: int | None = None
    draws: bool = False
    seed: Seed = None
    executor: Executor | None = None
    progressbar: bool | None = None
    # Options that we do not know. Only a user's own forecaster can take them.
    others: Mapping[str, object] = field(default_factory=dict)


SETTING_NAMES = tuple(setting.name for setting in fields(Settings) if setting.name != "others")


@dataclass(frozen=True)
class Call:
    """The arguments of one of a result's methods, unchecked."""

    topic: Topic
    settings: Settings = field(default_factory=Settings)
    alpha: ArrayLike | None = None
    weights: Weights = None
    horizon: int | Sequence[int] = 1
    y: ArrayLike | None = None
    x: ArrayLike | None = None
    realised: ArrayLike | None = None
    positions: Positions | None = None
    units: str | None = None
    target: Hashable | Weights = None
    given: Hashable | Weights = None
    given_alpha: float = 1.0  # the probability of the event that a figure is conditional on
    hedged: bool = False
    with_band: bool = False  # whether `filter` adds the interval of the volatility
    for_pool: bool = False  # whether a pool asks, which needs each member's law too

    @classmethod
    def of(cls, topic: Topic, options: Mapping[str, Any], **arguments: Any) -> "Call":
        """`options` are the settings by name, any ``horizon`` and ``x``, and any unknown ones."""
        others = dict(options)
        arguments |= {name: others.pop(name) for name in ("horizon", "x") if name in others}
        settings = {name: others.pop(name) for name in SETTING_NAMES if name in others}
        if settings.get("replications") is USUAL_REPLICATIONS:
            del settings["replications"]
        return cls(topic, Settings(**settings, others=others), **arguments)

    @property
    def is_path(self) -> bool:
        """Whether it is about many dates, and not about the period after the data."""
        return self.topic in _TOPICS_BY_DATE


@dataclass(frozen=True)
class Question:
    """A call whose arguments have been checked, and lined up with a result's dates and assets."""

    call: Call
    levels: np.ndarray
    dates: Timeline  # those asked about
    weights: np.ndarray  # by date and asset; one asset has one column
    later: Later | None = None  # any new returns
    book: Book | None = None  # for figures in money
    target: np.ndarray | None = None  # weights; or a column of them for each of several targets
    given: np.ndarray | None = None

    @property
    def topic(self) -> Topic:
        return self.call.topic

    @property
    def settings(self) -> Settings:
        return self.call.settings

    @property
    def horizon(self) -> int:
        return cast(int, self.call.horizon)

    @property
    def is_path(self) -> bool:
        return self.call.is_path

    @property
    def for_pool(self) -> bool:
        return self.call.for_pool

    @property
    def dim(self) -> int:
        return self.weights.shape[1]

    @property
    def figure_names(self) -> tuple[str, ...]:
        return _FIGURE_NAMES.get(self.topic, MEASURES)

    @property
    def is_by_asset(self) -> bool:
        """Whether it asks `filter` for each asset of a table, and not for a portfolio."""
        return self.topic in ("filter", "volatility") and self.call.weights is None

    @property
    def returns(self) -> np.ndarray:
        """The assets' returns on the dates of a path, by date and asset."""
        return self.dates.values.reshape(len(self.weights), self.dim)

    @property
    def portfolio_returns(self) -> np.ndarray:
        return (self.weights * self.returns).sum(axis=1)

    def profits_of(self, returns: np.ndarray) -> np.ndarray:
        """By date and asset, for one portfolio. Positions in money are restored each period."""
        if self.book is None:
            return returns * self.weights[0]
        return self.book.profits(returns[:, None])

    @property
    def target_and_given(self) -> tuple[np.ndarray, np.ndarray]:
        """The two portfolios of a CoVaR or MES."""
        assert self.target is not None and self.given is not None
        return self.target, self.given

    def about(self, topic: Topic, **changes: Any) -> "Question":
        """The same question on another topic, with any other `changes` to its call."""
        return replace(self, call=replace(self.call, topic=topic, **changes))

    def with_settings(self, **changes: Any) -> "Question":
        return self.about(self.topic, settings=replace(self.settings, **changes))

    def with_weights(self, weights: np.ndarray) -> "Question":
        """For another portfolio, by date and asset."""
        given = weights if self.dim > 1 else weights[:, 0]
        return replace(self.about(self.topic, weights=given), weights=weights)

    def for_shorter_sample(self, table: Returns, length: int) -> "Question":
        """For a model that has seen only the last `length` rows of the `table`."""
        later = self.later or Later.placed(table, 0)
        return replace(self, later=later._replace(first=later.first - len(table) + length))

    def by_level(self) -> list["Question"]:
        return [replace(self, levels=np.array([level])) for level in self.levels]

    def history(self, seen: Returns) -> History:
        """The rows that a model which has `seen` these returns must filter to answer."""
        if not self.is_path:
            return coming_history(seen, self.call.x, self.horizon)
        if self.later is None:
            return history_for(seen, None, self.call.x, self.call.realised)
        return history_through(seen, self.later, self.call.x, self.call.realised)


def question_about_rows(returns: np.ndarray, first: int) -> Question:
    """To `filter` one series from its row `first` on. Its rows begin with the fitted ones."""
    later = Returns(returns[first:], pd.RangeIndex(first, len(returns)), offset=first)
    ones = np.ones((len(later), 1))
    call = Call("filter", y=later)
    return Question(call, np.array([0.01]), later.timeline, ones, Later.placed(later, first))
