"""The package's errors and warnings."""

import inspect
import warnings
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from difflib import get_close_matches
from functools import lru_cache
from numbers import Integral
from typing import Any

__all__ = [
    "ArgumentError",
    "BayesriskError",
    "BayesriskWarning",
    "BoundaryWarning",
    "ConvergenceWarning",
    "DataError",
    "DataWarning",
    "MomentWarning",
    "ParameterError",
    "SamplingWarning",
]


class BayesriskError(ValueError):
    """Base class of every error about bad input."""


class DataError(BayesriskError):
    """The returns cannot be used as they are."""


class ParameterError(BayesriskError):
    """A parameter or prior is unknown, missing or outside the admissible region."""


class ArgumentError(BayesriskError):
    """An argument has a value that the call does not accept."""


class NotSampledError(ArgumentError, AttributeError):
    """A result without draws was asked for them. As an `AttributeError`, it lets `hasattr` work."""

    def __init__(self, message: str = "idata needs a posterior: use the model's sample.") -> None:
        super().__init__(message)


class BayesriskWarning(UserWarning):
    """Base class of every warning about a doubtful result."""


class DataWarning(BayesriskWarning):
    """The returns have a feature that can distort the result."""


class BoundaryWarning(BayesriskWarning):
    """An estimate lies on the edge of the admissible region."""


class MomentWarning(BayesriskWarning):
    """An estimator needs a moment that the fitted law does not have."""


class ConvergenceWarning(BayesriskWarning):
    """An estimator did not reach a checked solution."""


class SamplingWarning(ConvergenceWarning):
    """The chains failed a check of R-hat, effective sample size or divergences."""


_quiet = ContextVar("quiet", default=False)


@contextmanager
def quietly() -> Iterator[None]:
    """Drop our warnings, where flags are reported instead. Unlike a filter, it suits threads."""
    token = _quiet.set(True)
    try:
        yield
    finally:
        _quiet.reset(token)


def warn(message: str, category: type[BayesriskWarning]) -> None:
    """Warn, pointing at the caller's line rather than at one inside the package."""
    if _quiet.get():
        return
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] == __package__:
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


def check_choice(name: str, value: object, choices: Collection[str]) -> None:
    if not isinstance(value, str) or value not in choices:
        listed = ", ".join(map(repr, choices))
        raise ArgumentError(f"{name}={value!r} is not available here; choose from {listed}.")


@lru_cache(256)
def _keywords(function: Callable[..., object]) -> tuple[frozenset[str], bool]:
    own = inspect.signature(function).parameters.values()
    optional = frozenset(x.name for x in own if x.default is not x.empty)
    return optional, any(x.kind is x.VAR_KEYWORD for x in own)


def keywords_of(function: Callable[..., object], offered: Collection[str] = ()) -> frozenset[str]:
    """Its optional arguments. One that takes ``**options`` has all those `offered` too."""
    optional, takes_any = _keywords(getattr(function, "__func__", function))
    return optional.union(offered) if takes_any else optional


def accepted(function: Callable[..., object], **offered: object) -> dict[str, Any]:
    """Those of some optional settings that `function` takes."""
    known = keywords_of(function, offered)
    return {name: value for name, value in offered.items() if name in known}


# Keywords of other packages, whose nearest spelling here would mislead.
_HINT_BY_GUESS = {
    "confidence": "For the 99% VaR, pass alpha=0.01.",
    "value": "For figures in money, call position_risk.",
    "date": "For the figures of past dates, call risk_path.",
}


def check_options(caller: str, options: Collection[str], known: Collection[str]) -> None:
    """For options that are passed on, which would otherwise end in a bare TypeError."""
    for name in options:
        if name not in known:
            close = get_close_matches(str(name), known, 1)
            hint = _HINT_BY_GUESS.get(name) or (
                f"Did you mean {close[0]!r}?"
                if close
                else f"It has: {', '.join(sorted(known)) or 'none'}."
            )
            raise ArgumentError(f"{caller} has no option {name!r} here. {hint}")


def check_count(name: str, value: object, least: int = 1) -> None:
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise ArgumentError(f"{name} must be a whole number of at least {least}, not {value!r}.")
