"""Conditional Value-at-Risk and Expected Shortfall, with their estimation uncertainty."""

import lazy_loader

import bayesrisk.xla  # noqa: F401
from bayesrisk import collector as _collector
from bayesrisk.progress import waiting as _waiting

__version__ = "0.1.0"

# The public names are listed in __init__.pyi. Each is imported when first used.
_load, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)


def __getattr__(name: str) -> object:
    with _waiting("Importing"), _collector.paused():
        globals()[name] = _load(name)
    return globals()[name]
