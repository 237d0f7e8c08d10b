"""The options that a rolling run or a study passes on."""

from collections.abc import Callable, Mapping
from typing import Any

from bayesrisk.exceptions import check_options, keywords_of

_ASKING = ("weights", "tail", "interval", "threshold", "replications")


def split_options(
    caller: str, options: Mapping[str, Any], fitting: Callable[..., object]
) -> tuple[dict[str, Any], dict[str, Any]]:
    """Those for `fitting`, which fits or samples, and those for the risk figures."""
    check_options(caller, options, keywords_of(fitting) - {"seed", "progressbar", "x"} | {*_ASKING})
    own = {name: value for name, value in options.items() if name not in _ASKING}
    return own, {name: options[name] for name in _ASKING if options.get(name) is not None}
