"""The ways in which a check can end."""

import re
from collections.abc import Callable
from typing import Literal, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from bayesrisk.exceptions import ArgumentError

Outcome = Literal["passes", "refuses", "not applicable", "not offered"]
Answer = TypeVar("Answer")

_ADVICE = re.compile(r"\b(use|instead|leave|choose|fit (it|another))\b", re.IGNORECASE)


class NotOffered(Exception):
    """The result lacks an optional method, argument or variable. The message says which."""


def expect(condition: ArrayLike, failure: str) -> None:
    """Fail the check with this message, unless the condition holds everywhere."""
    if not np.all(np.asarray(condition)):
        raise AssertionError(failure)


def expect_advice(refusal: ArgumentError) -> None:
    """Fail the check unless the refusal says what to use."""
    says_what_to_use = _ADVICE.search(str(refusal)) is not None
    expect(says_what_to_use, f"the refusal does not say what to use: {refusal}")


def expect_refusal(question: Callable[[], Answer], ability: str) -> Outcome:
    """Ask a question that the model has declared it cannot answer, and check the refusal."""
    try:
        question()
    except ArgumentError as refusal:
        expect_advice(refusal)
        return "refuses"
    raise AssertionError(f"it answers, although abilities.{ability} says that it cannot.")
