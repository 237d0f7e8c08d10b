"""Libraries that take a second or more to import, and that compiled code can do without."""

import warnings
from importlib import import_module
from threading import RLock
from typing import TYPE_CHECKING

from bayesrisk import collector

__all__ = ["az", "importing", "pm", "pt"]

# These libraries import themselves in circles, which two threads at once can see half done.
importing = RLock()


class _OnFirstUse:
    def __init__(self, module: str) -> None:
        self._module = module

    def __getattr__(self, name: str) -> object:
        with importing, collector.paused(), warnings.catch_warnings():
            # ArviZ 0.23 announces its successor when imported.
            warnings.filterwarnings("ignore", category=FutureWarning, module="arviz")
            vars(self)[name] = getattr(import_module(self._module), name)
        return vars(self)[name]


if TYPE_CHECKING:
    import arviz as az
    import pymc as pm
    import pytensor.tensor as pt
else:
    az, pm, pt = map(_OnFirstUse, ("arviz", "pymc", "pytensor.tensor"))
