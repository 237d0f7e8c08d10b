"""Check that the coordinates of a user's PyMC model are in the order of the returns.

PyMC matches axes by position, so another order would silently pair the wrong assets or dates.
"""

from collections.abc import Hashable, Iterable, Iterator, Sequence
from typing import TYPE_CHECKING

import pandas as pd

from bayesrisk.data.frames import describe_label, plain_name
from bayesrisk.data.joining import asset_order
from bayesrisk.data.returns import Returns
from bayesrisk.exceptions import ArgumentError
from bayesrisk.lazy import pt
from bayesrisk.parameters.parameter import Params, Tensor

if TYPE_CHECKING:
    from pymc import Model as PyMCModel

Dims = str | Sequence[str] | None


def check_coordinates(
    model: "PyMCModel", returns: Returns, dims: Dims, params: Params, varying: Sequence[str]
) -> None:
    """Check the coordinates that `dims` names, and those of the variables behind `params`."""
    axes = [dims] if isinstance(dims, str) else list(dims or ())
    if len(axes) == returns.values.ndim:
        time_dim, *asset_dims = axes
        check_dates(
            f"The model's coordinate {time_dim!r}", model.coords.get(time_dim) or (), returns
        )
        for dim in asset_dims:
            _check_assets(dim, model.coords.get(dim) or (), returns.assets)

    for dim in _dims_of_ancestors(model, [params[name] for name in varying]):
        labels = model.coords.get(dim) or ()
        if len(labels) >= len(returns):
            check_dates(f"The model's coordinate {dim!r}", labels[: len(returns)], returns)

    asset_names = {str(asset) for asset in returns.assets}
    for dim in _dims_of_ancestors(model, params.values()):
        labels = model.coords.get(dim) or ()
        if _as_text(labels) == asset_names:
            _check_assets(dim, labels, returns.assets)


def _as_text(labels: Iterable[Hashable]) -> set[str]:
    return {str(plain_name(label)) for label in labels}


def _dims_of_ancestors(model: "PyMCModel", values: Iterable[Tensor]) -> Iterator[str]:
    """Yield the dims of every variable that the `values` are computed from.

    The search follows arithmetic. It stops at indexing, which may put the assets in order.
    """
    from pytensor.tensor.elemwise import DimShuffle, Elemwise

    pending = list(values)
    visited = set()
    while pending:
        variable = pending.pop()
        if not isinstance(variable, pt.TensorVariable) or variable in visited:
            continue
        visited.add(variable)
        yield from model.named_vars_to_dims.get(variable.name, ())
        if variable.owner is None:
            continue
        is_named = variable in model.basic_RVs or variable in model.deterministics
        if is_named or isinstance(variable.owner.op, Elemwise | DimShuffle):
            pending.extend(variable.owner.inputs)


def _check_assets(dim: str, labels: Sequence[Hashable], assets: Sequence[Hashable]) -> None:
    """Raise an error if the labels name the assets in another order."""
    positions = list(range(len(assets)))
    # Labels that name none of the columns only stand for their positions.
    if _as_text(labels).isdisjoint(str(asset) for asset in assets):
        return
    if all(isinstance(label, int) for label in labels) and list(assets) == positions:
        return
    subject = f"The model's coordinate {dim!r}"
    if asset_order(labels, assets, subject) != positions:
        raise ArgumentError(
            f"{subject} has the order {list(labels)}, but the columns of y are {list(assets)}, so "
            f"each asset would get another's parameters. Pass y[{list(labels)}]."
        )


def check_dates(subject: str, labels: Sequence[Hashable], returns: Returns) -> None:
    """Raise an error if the labels are dates, but not exactly those of the returns."""
    coordinate = pd.Index(labels)
    dates = returns.index
    if isinstance(dates, pd.DatetimeIndex):
        # Labels of another kind, such as numbers, only stand for their positions.
        if coordinate.inferred_type not in ("datetime64", "datetime", "date"):
            return
        coordinate = pd.DatetimeIndex(coordinate).tz_localize(None)
        dates = dates.tz_localize(None)
        are_comparable = coordinate.isin(dates).any()
    else:
        are_comparable = returns.labelled and set(coordinate) == set(dates)
    if are_comparable and list(coordinate) != list(dates):
        raise ArgumentError(
            f"{subject} does not have the dates of the returns, which are the "
            f"{len(dates)} from {describe_label(dates[0])} to {describe_label(dates[-1])}, oldest "
            "first. Give it those."
        )
