"""Loss functions for forecasts, as plain arithmetic that serves graphs and arrays alike.

`gap` is the loss minus the VaR, and `excess` is its positive part.
"""

import numpy as np

from bayesrisk.parameters.parameter import Tensor


def tick(gap: Tensor, excess: Tensor, alpha: float) -> Tensor:
    return excess - alpha * gap


def fz0(excess: Tensor, var: Tensor, es: Tensor, alpha: float) -> Tensor:
    return (var + excess / alpha) / es + np.log(es) - 1
