"""Read the parameter values that a caller gives."""

from collections.abc import Hashable, Mapping, Sequence

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from bayesrisk.data.frames import plain_name
from bayesrisk.data.joining import asset_order
from bayesrisk.exceptions import ArgumentError, ParameterError
from bayesrisk.parameters.layout import ASSET_AXES
from bayesrisk.parameters.parameter import layout_of
from bayesrisk.parameters.part import Part


def by_name(params: object, assets: Sequence[Hashable] = ()) -> dict[str, ArrayLike]:
    """The values, with those that are labelled by asset put in the order of `assets`."""
    if not isinstance(params, Mapping | pd.Series):
        raise ParameterError("Parameters go by name: pass a dict, such as {'omega': 0.05, ...}.")
    return {name: _ordered(name, x, assets) if assets else x for name, x in dict(params).items()}


def _ordered(name: str, value: ArrayLike, assets: Sequence[Hashable]) -> ArrayLike:
    if isinstance(value, Mapping | pd.Series | pd.DataFrame):
        table = pd.Series(value) if isinstance(value, Mapping) else value
        axis = "asset" if len(table) == len(assets) else "other"
        labels = [[plain_name(x) for x in own] for own in table.axes]
        value = xr.DataArray(table.to_numpy(), list(zip((axis, f"{axis}2"), labels, strict=False)))
    if isinstance(value, xr.DataArray):
        for axis in set(ASSET_AXES) & set(value.indexes):
            own, wanted = list(value.indexes[axis]), list(assets[ASSET_AXES[axis] :])
            # Numbers that only count the assets, here or in the data, leave them in their order.
            counted = list(range(ASSET_AXES[axis], len(assets)))
            if set(own) != set(wanted) and counted in (own, wanted):
                continue
            try:
                value = value.isel({axis: asset_order(own, wanted, name)})
            except ArgumentError:
                message = f"{name} is given for {own}, but the assets are {wanted}."
                raise ParameterError(message) from None
        # A PyMC model may call its assets' axis anything, such as "ticker".
        for other, index in value.indexes.items():
            is_of_assets = index.inferred_type == "string" and set(index) == set(assets)
            if is_of_assets and other not in ASSET_AXES:
                value = value.isel({other: asset_order(list(index), assets, name)})
    return value


def assets_in(params: object, parts: Sequence[Part]) -> tuple[Hashable, ...]:
    """The assets that these values describe, or none for one asset."""
    given = by_name(params)
    for value in given.values():
        if isinstance(value, xr.DataArray) and "asset" in value.indexes:
            return tuple(value.indexes["asset"])
        if isinstance(value, Mapping | pd.Series | pd.DataFrame):
            return tuple(value if isinstance(value, Mapping) else value.index)
    for part in parts:
        if isinstance(start := part.given_options.get("start"), tuple):
            return tuple(range(len(start)))
        values = part.held_values | given
        for parameter in part.parameters(2) if part.is_multivariate else []:
            layout, size = layout_of(parameter), np.size(values.get(parameter.name, 0))
            axes = [axis for axis in layout.axes if axis in ASSET_AXES]
            lags = np.prod([length for axis, length in layout.axes.items() if axis not in axes])
            if axes and (size > lags or ASSET_AXES[axes[0]]):
                return tuple(range(round((size / lags) ** (1 / len(axes))) + ASSET_AXES[axes[0]]))
    return ()
