"""The options that a rolling run or a study passes on."""

from collections.abc import Mapping
from typing import Any

_ASKING = ("weights", "tail", "interval", "threshold", "replications")


def split_options(options: Mapping[str, Any]) -> tuple[dict[str, Any], dict[str, Any]]:
    """Those for fitting or sampling, and those for the risk figures."""
    fitting = {name: value for name, value in options.items() if name not in _ASKING}
    return fitting, {name: options[name] for name in _ASKING if options.get(name) is not None}
