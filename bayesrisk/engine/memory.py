"""Remember results within a process, for as long as the code behind them reads the same values."""

from collections.abc import Callable, Hashable
from functools import lru_cache, wraps
from typing import TypeVar, TypeVarTuple

from bayesrisk.engine.fingerprints import fingerprint

_Arguments = TypeVarTuple("_Arguments")
_Result = TypeVar("_Result")

CACHE_SIZE = 256


def remembered(
    function: Callable[[*_Arguments], _Result], size: int = CACHE_SIZE
) -> Callable[[*_Arguments], _Result]:
    """As `lru_cache`, for arguments that may hold a user's part.

    Such a part still equals itself after a global that it reads has changed, so its code is looked
    through at every call. Our own parts read nothing that changes, and are spared that.
    """

    @lru_cache(size)
    def entry(*arguments: Hashable) -> tuple[list[object], dict[str, _Result]]:
        return fingerprint(arguments, with_our_classes=False).users_code, {}

    @wraps(function)
    def call(*arguments: *_Arguments) -> _Result:
        users_code, results = entry(*arguments)  # type: ignore[arg-type]
        state = fingerprint(users_code, with_our_classes=False).digest if users_code else ""
        try:
            return results[state]
        except KeyError:
            results.clear()
        return results.setdefault(state, function(*arguments))

    return call
