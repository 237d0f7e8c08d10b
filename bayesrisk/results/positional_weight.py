"""Warn of ``risk(0.01, 10)``, whose second argument is a weight and not a horizon."""

from collections.abc import Callable
from functools import wraps
from typing import ParamSpec

import xarray as xr

from bayesrisk.risk.flags import flagged, flags_of

Arguments = ParamSpec("Arguments")
_USUAL_HORIZONS = range(3, 261)
_LARGEST_USUAL_LEVEL = 0.1


def _likelier_meaning(weight: object) -> str | None:
    if type(weight) is int and weight in _USUAL_HORIZONS:
        return f"For the loss over {weight} periods, pass horizon={weight}."
    if type(weight) is float and 0 < weight <= _LARGEST_USUAL_LEVEL:
        return "For several levels, pass them in one list."
    return None


def doubting_a_positional_weight(
    risk: Callable[Arguments, xr.Dataset],
) -> Callable[Arguments, xr.Dataset]:
    """Wrap the method `risk`. Only a wrapper can see that an argument came by position."""

    @wraps(risk)
    def checked(*arguments: Arguments.args, **options: Arguments.kwargs) -> xr.Dataset:
        answer = risk(*arguments, **options)
        weight = arguments[2] if len(arguments) > 2 else None  # after the result and alpha
        advice = _likelier_meaning(weight)
        if advice is None:
            return answer
        message = (
            f"The second argument of risk is a weight, so these figures are for {weight} times the "
            f"asset. {advice} If you meant a weight, pass weights={weight}."
        )
        return answer.assign_attrs(flagged(flags_of(answer), {"positional_weight": message}))

    return checked
