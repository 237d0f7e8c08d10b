"""Loss functions for forecasts, as plain arithmetic that serves graphs and arrays alike.

`gap` is the loss minus the VaR, and `excess` is its positive part.
"""

from typing import Any

import numpy as np


def tick(gap: Any, excess: Any, alpha: float) -> Any:
    return excess - alpha * gap


def fz0(excess: Any, var: Any, es: Any, alpha: float) -> Any:
    return (var + excess / alpha) / es + np.log(es) - 1
