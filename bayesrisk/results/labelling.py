"""Give arrays of parameter values their names and axes."""

from collections.abc import Hashable, Mapping, Sequence

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from bayesrisk.data.frames import storable_labels
from bayesrisk.data.returns import Returns
from bayesrisk.parameters.parameter import Parameter, Params, axis_of, layout_of


def parameter_dataset(
    parameters: Sequence[Parameter],
    values: Params,
    assets: Sequence[Hashable],
    leading: Mapping[str, ArrayLike] | None = None,
) -> xr.Dataset:
    """One variable for each parameter, with the `leading` dimensions and then its own."""
    coords: dict[str, object] = dict(leading or {})
    variables = {p.name: ((*coords, *axis_of(p)), np.array(values[p.name])) for p in parameters}
    for parameter in parameters:
        coords |= layout_of(parameter).coordinates(assets)
    return xr.Dataset(variables, coords)


def chain_coordinates(by_chain_and_draw: np.ndarray) -> dict[str, np.ndarray]:
    chains, draws = by_chain_and_draw.shape[:2]
    return {"chain": np.arange(chains), "draw": np.arange(draws)}


def row_coordinates(returns: Returns) -> dict[str, pd.Index | list[Hashable]]:
    """The dimensions of the returns, with their labels."""
    return {"time": returns.index.rename("time")} | (
        {"asset": list(returns.assets)} if returns.assets else {}
    )


def storable(dataset: xr.Dataset) -> xr.Dataset:
    """With labels that netCDF can hold: times by the wall clock, and periods by their start."""
    return dataset.assign_coords({name: storable_labels(x) for name, x in dataset.indexes.items()})


def moment_dataset(
    returns: np.ndarray,
    mean: np.ndarray,
    variance: np.ndarray,
    time: ArrayLike,
    assets: Sequence[Hashable],
) -> xr.Dataset:
    """Returns with their conditional moments; for several assets, `variance` holds matrices."""
    dims = ("time", "asset")[: returns.ndim]
    volatility = np.sqrt(variance.diagonal(0, 1, 2) if assets else variance)
    columns = {"returns": returns.copy(), "mean": mean, "volatility": volatility}
    dataset = xr.Dataset({name: (dims, values) for name, values in columns.items()}, {"time": time})
    if not assets:
        return dataset
    matrices = {
        "covariance": variance,
        "correlation": variance / volatility[:, None] / volatility[:, :, None],
    }
    dataset = dataset.assign({name: ((*dims, "asset2"), x) for name, x in matrices.items()})
    return dataset.assign_coords(asset=list(assets), asset2=list(assets))
