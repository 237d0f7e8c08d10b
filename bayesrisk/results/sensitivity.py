"""How a posterior's VaR and ES depend on its priors, and on its bound on the persistence."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import xarray as xr

from bayesrisk.bayes.importance import Weights, importance_weights
from bayesrisk.risk.figures import MEASURES

POWERS = [0.5, 2.0]


class Variant(NamedTuple):
    """A posterior under another prior: an answer of `risk` with its draws, and their weights."""

    risk: xr.Dataset
    weights: Weights
    is_reliable: bool


def power_scaled(risk: xr.Dataset, log_prior: np.ndarray) -> list[Variant]:
    """For each of the `POWERS`. The draws already hold the prior once."""
    all_weights = [importance_weights((power - 1) * np.ravel(log_prior)) for power in POWERS]
    return [Variant(risk, weights, weights.reliable) for weights in all_weights]


def unweighted(risk: xr.Dataset, is_reliable: bool = True) -> Variant:
    return Variant(risk, importance_weights(np.zeros(risk["VaR_draws"].size)), is_reliable)


def _median_and_sd(variant: Variant, measure: str) -> tuple[float, float]:
    draws, weights = variant.risk[f"{measure}_draws"].values.ravel(), variant.weights.values
    median = np.quantile(draws, 0.5, method="inverted_cdf", weights=weights)
    return float(median), float(np.sqrt(weights @ (draws - weights @ draws) ** 2))


def sensitivity_table(risk: xr.Dataset, variants: Mapping[str, list[Variant]]) -> xr.Dataset:
    rows = list(variants.values())
    columns = {"reliable": np.array([[cell.is_reliable for cell in row] for row in rows])}
    for measure in MEASURES:
        median, sd = _median_and_sd(unweighted(risk), measure)
        cells = np.array([[_median_and_sd(cell, measure) for cell in row] for row in rows])
        columns[measure] = cells[..., 0]
        columns[f"{measure}_shift"] = (cells[..., 0] - median) / sd
        columns[f"{measure}_sd_ratio"] = cells[..., 1] / sd
    coords = {"prior": list(variants), "power": POWERS}
    return xr.Dataset({name: (tuple(coords), x) for name, x in columns.items()}, coords)
