"""PyMC matches axes by position, so a model's coordinates must be in the order of the returns."""

from collections.abc import Hashable, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING

import pandas as pd

from bayesrisk.data.frames import describe_label, plain_name
from bayesrisk.data.joining import asset_order
from bayesrisk.data.returns import Returns
from bayesrisk.exceptions import ArgumentError
from bayesrisk.lazy import pt

if TYPE_CHECKING:
    from pymc import Model as PyMCModel

Dims = str | Sequence[str] | None


def check_coordinates(
    model: "PyMCModel", returns: Returns, dims: Dims, params: Mapping[str, object]
) -> None:
    """Those that `dims` names, and those of the variables that `params` are made of."""
    axes = [dims] if isinstance(dims, str) else list(dims or ())
    if len(axes) == returns.values.ndim:
        _check_dates(axes[0], model.coords.get(axes[0]) or (), returns)
        for dim in axes[1:]:
            _check_assets(dim, model.coords.get(dim) or (), returns.assets)
    names = {str(asset) for asset in returns.assets}
    for dim in _dims_behind(model, list(params.values())):
        labels = model.coords.get(dim) or ()
        if names == {str(plain_name(label)) for label in labels}:
            _check_assets(dim, labels, returns.assets)


def _dims_behind(model: "PyMCModel", values: list[object]) -> Iterator[str]:
    """The search follows arithmetic, and stops at indexing, which may put the assets in order."""
    from pytensor.tensor.elemwise import DimShuffle, Elemwise

    seen = set()
    while values:
        variable = values.pop()
        if not isinstance(variable, pt.TensorVariable) or variable in seen:
            continue
        seen.add(variable)
        yield from model.named_vars_to_dims.get(variable.name, ())
        if variable.owner is None:
            continue
        is_named = variable in model.basic_RVs or variable in model.deterministics
        if is_named or isinstance(variable.owner.op, Elemwise | DimShuffle):
            values += variable.owner.inputs


def _check_assets(dim: str, labels: Sequence[Hashable], assets: Sequence[Hashable]) -> None:
    """Labels that name none of the columns only stand for their positions."""
    if {str(plain_name(label)) for label in labels}.isdisjoint(map(str, assets)):
        return
    if all(isinstance(x, int) for x in labels) and list(assets) == list(range(len(assets))):
        return
    subject = f"The model's coordinate {dim!r}"
    if asset_order(labels, assets, subject) != list(range(len(assets))):
        raise ArgumentError(
            f"{subject} has the order {list(labels)}, but the columns of y are {list(assets)}, so "
            f"each asset would get another's parameters. Pass y[{list(labels)}]."
        )


def _check_dates(dim: str, labels: Sequence[Hashable], returns: Returns) -> None:
    """Labels of another kind, such as numbers for dates, only stand for their positions."""
    coordinate, dates = pd.Index(labels), returns.index
    if isinstance(dates, pd.DatetimeIndex):
        if coordinate.inferred_type not in ("datetime64", "datetime", "date"):
            return
        coordinate, dates = pd.DatetimeIndex(coordinate).tz_localize(None), dates.tz_localize(None)
        are_comparable = coordinate.isin(dates).any()
    else:
        are_comparable = returns.labelled and set(coordinate) == set(dates)
    if are_comparable and list(coordinate) != list(dates):
        raise ArgumentError(
            f"The model's coordinate {dim!r} does not have the dates of the returns, which are the "
            f"{len(dates)} from {describe_label(dates[0])} to {describe_label(dates[-1])}, oldest "
            "first. Give it those."
        )
