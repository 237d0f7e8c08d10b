"""Choose the orders of an ARMA mean."""

import warnings
from dataclasses import replace
from itertools import product
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from bayesrisk.dynamics.means.arma import ARMA
from bayesrisk.exceptions import (
    ArgumentError,
    BoundaryWarning,
    ConvergenceWarning,
    check_count,
    check_options,
    keywords_of,
)
from bayesrisk.models.model import Model


def select_order(
    model: Model, y: ArrayLike, max_p: int = 2, max_q: int = 2, method: str = "ml", **options: Any
) -> xr.Dataset:
    """Fit `model` with each ARMA(p, q) mean, and find the lowest BIC (Schwarz 1978).

    Parameters
    ----------
    model : Model
        Its mean is replaced.
    y : Series, DataFrame, DataArray or ndarray
        Returns. Every order is fitted to all of them.
    max_p, max_q : int
        The highest orders. Each pair compiles for a few seconds.
    method, **options
        As for `Model.fit`.

    Returns
    -------
    xarray.Dataset
        ``bic``, ``aic`` and ``converged`` by ``p`` and ``q``. ``attrs["order"]`` is the best pair
        of those that converged, so ``br.ARMA(*table.order)`` is the mean to use.
    """
    check_count("max_p", max_p, least=0)
    check_count("max_q", max_q, least=0)
    if not isinstance(model, Model):
        raise ArgumentError(f"model must be a br.Model, not {model!r}.")
    check_options("select_order", options, keywords_of(model.fit))
    orders = {"p": np.arange(max_p + 1), "q": np.arange(max_q + 1)}
    pairs = list(product(range(max_p + 1), range(max_q + 1)))
    with warnings.catch_warnings():
        # Spare lags often cancel. The table says which fits converged.
        for category in (BoundaryWarning, ConvergenceWarning):
            warnings.simplefilter("ignore", category)
        fits = [replace(model, mean=ARMA(*pair)).fit(y, method, **options) for pair in pairs]
    columns = {
        name: (("p", "q"), np.reshape([getattr(fit, name) for fit in fits], (max_p + 1, -1)))
        for name in ("bic", "aic", "converged")
    }
    ranks = [(not fit.converged, fit.bic) for fit in fits]
    best = pairs[ranks.index(min(ranks))]
    return xr.Dataset(columns, orders, {"order": best})
