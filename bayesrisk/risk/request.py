"""A question to a model with a process, with the tail and the interval rule that it chose."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np

from bayesrisk.data.history import History
from bayesrisk.risk.basis import Basis
from bayesrisk.risk.question import LOSS_TOPICS, Question

if TYPE_CHECKING:
    from bayesrisk.risk.tails.base import Tail


@dataclass(frozen=True)
class Request:
    """What the tails and the interval rules work from."""

    question: Question
    basis: Basis
    tail: "Tail"
    past: History
    # The work adds to these two, and the answer shows them.
    flags: dict[str, str] = field(default_factory=dict)
    attrs: dict[str, str | int] = field(default_factory=dict)

    @property
    def levels(self) -> np.ndarray:
        return self.question.levels

    @property
    def horizon(self) -> int:
        return self.question.horizon

    @property
    def is_path(self) -> bool:
        return self.question.is_path

    @property
    def weights(self) -> np.ndarray | None:
        """By date and asset; None for one asset, whose figures are for one unit on its `side`."""
        return self.question.weights if self.question.dim > 1 else None

    @property
    def side(self) -> int:
        """−1 for the VaR and ES of a short position in one asset, and otherwise 1."""
        question = self.question
        is_short = question.dim == 1 and question.weights[0, 0] < 0
        return -1 if is_short and question.topic in LOSS_TOPICS else 1

    @property
    def history(self) -> np.ndarray:
        return self.past.rows

    @property
    def first(self) -> int:
        """The first row of the `history` that is asked about."""
        return self.past.first

    @property
    def is_directed(self) -> bool:
        """Whether the tail differs with the portfolio's direction among the residuals."""
        return self.weights is not None and self.tail.has_direction
