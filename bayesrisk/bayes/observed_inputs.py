"""Read what a user passes to `observe`: parameters that may change by date, and symbolic data."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from bayesrisk import engine
from bayesrisk.bayes.distribution import as_double
from bayesrisk.data.returns import Returns
from bayesrisk.exceptions import ArgumentError, ParameterError
from bayesrisk.lazy import pt
from bayesrisk.parameters.parameter import Parameter, Params, Tensor, layout_of
from bayesrisk.process.filtering import Process


class Inputs(NamedTuple):
    """Tensors or arrays. The first two have a first axis for the series."""

    entries: Tensor  # on the last date, for a parameter that changes
    paths: Mapping[str, Tensor]  # by name; each has the dates, and then the period after them
    regressors: Tensor | None = None  # by date, if they are symbolic

    def flat(self) -> Tensor:
        """As one vector, since a PyMC variable takes a fixed list of arguments."""
        return pt.concatenate([piece.ravel() for piece in engine.tree_leaves(self)])

    def like(self, flat: Tensor) -> "Inputs":
        """The reverse of `flat`."""
        flat, first = flat.ravel(), 0  # PyMC adds an axis for the dates

        def piece(template: Tensor) -> Tensor:
            nonlocal first
            shape, start = template.type.shape, first
            first += math.prod(shape)
            values = flat[start:first].reshape(shape)
            return values if isinstance(flat, np.ndarray) else pt.specify_shape(values, shape)

        return engine.tree_map(piece, self)


def is_symbolic(data: object) -> bool:
    return isinstance(data, pt.TensorVariable)


def is_plain_data(data: Tensor) -> bool:
    """Whether it is a `pm.Data` or a constant, and so can be PyMC's ``observed``."""
    return data.owner is None


def present_value(name: str, data: Tensor) -> Tensor:
    """A `pm.Data` has its value. An expression has a draw, which gives its shape and scale."""
    if not is_symbolic(data):
        return data
    try:
        return engine.constant_value(data)
    except (NotImplementedError, ValueError, TypeError) as error:
        raise ArgumentError(
            f"{name} depends on a variable that has no draws, such as pm.Flat. Give that a proper "
            "prior."
        ) from error


def _may_broadcast(static_shape: tuple[int | None, ...], target: tuple[int, ...]) -> bool:
    """Say whether a tensor can broadcast to `target`. A length of None is not known yet."""
    if len(static_shape) > len(target):
        return False
    lengths = zip(reversed(static_shape), reversed(target), strict=False)
    return all(length in (None, 1, target_length) for length, target_length in lengths)


def _first_length(value: Tensor) -> int:
    return value.type.shape[0] or int(engine.constant_value(_shape_graph(value)))


def _shape_graph(value: Tensor) -> Tensor:
    """Its first length, in a graph that draws no random variable."""
    from pytensor.graph import rewrite_graph

    return rewrite_graph(value.shape[0], include=("ShapeOpt", "canonicalize"))


class _Reader:
    def __init__(self, process: Process, returns: Returns) -> None:
        self.dates = len(returns)
        # The number of independent columns, or 0 for one series.
        self.columns = returns.dim if returns.dim > process.dim else 0

    def changes_by_date(self, parameter: Parameter, value: Tensor) -> bool:
        further_axes = value.ndim - len(layout_of(parameter).shape)
        if further_axes < 1 or _first_length(value) not in (self.dates, self.dates + 1):
            return False
        if further_axes == 1 and _first_length(value) == self.columns:
            raise ParameterError(
                f"{parameter.name} could have an entry for each date or for each column. Give it "
                "two axes: the dates, and then the columns."
            )
        return True

    def by_series(self, parameter: Parameter, value: Tensor, leading: tuple[int, ...]) -> Tensor:
        """With an axis for the series, then the `leading` ones, and then the parameter's own."""
        shape = (*leading, *layout_of(parameter).shape)
        if self.columns:
            if value.ndim == len(shape):  # the columns share the value
                value = value[..., None]
            shape = (*shape, self.columns)
        if not _may_broadcast(value.type.shape, shape):
            raise ParameterError(
                f"{parameter.name} must have the shape {shape[len(leading) :]}, not "
                f"{value.type.shape}. To change by date, it needs a first axis of {self.dates}."
            )
        value = pt.specify_shape(value + np.zeros(shape), shape)
        return pt.moveaxis(value, -1, 0) if self.columns else value[None]

    def path(self, parameter: Parameter, value: Tensor) -> Tensor:
        """Unless the period after the data has a value of its own, it has the last one."""
        length = _first_length(value)
        path = self.by_series(parameter, value, (length,))
        if length == self.dates:
            path = pt.concatenate([path, path[:, -1:]], axis=1)
        shape = self.columns or 1, self.dates + 1, *layout_of(parameter).shape
        return pt.specify_shape(path, shape)

    def entries(self, parameter: Parameter, by_series: Tensor) -> Tensor:
        layout = layout_of(parameter)
        shape = self.columns or 1, parameter.size or 1
        entries = pt.specify_shape(layout.entries(by_series), shape)
        if layout.kind == "full":
            return entries
        # A matrix without its layout's structure, such as symmetry, has no density.
        return pt.switch(pt.allclose(layout.value(entries), by_series), entries, np.nan)


def _as_tensor(name: str, given: Tensor | ArrayLike) -> Tensor:
    try:
        return as_double(given)
    except (TypeError, ValueError):
        raise ParameterError(
            f"{name} must be a number or a PyMC variable, not {given!r}."
        ) from None


def _regressors(x: Tensor, returns: Returns) -> Tensor:
    """The rows of the sample, with the columns in the model's order."""
    assert returns.regressors is not None
    table = as_double(x[:, None] if x.ndim == 1 else x)
    columns = [int(name) for name in returns.regressors.columns]
    return pt.specify_shape(table[: len(returns), columns], (len(returns), len(columns)))


def read_inputs(process: Process, returns: Returns, params: Params, x: Tensor | None) -> Inputs:
    """From a number or a tensor for each free parameter, and any symbolic regressors."""
    space, reader = process.space(), _Reader(process, returns)
    space.check_names(params)
    for name in params:
        if name in space.held:
            raise ParameterError(f"The model holds {name} already, so leave it out of params.")
    series = reader.columns or 1
    pieces, paths = [np.empty((series, 0))], {}  # the first in case nothing is free
    for parameter in space.free:
        value = _as_tensor(parameter.name, params[parameter.name])
        if reader.changes_by_date(parameter, value):
            paths[parameter.name] = reader.path(parameter, value)
            pieces.append(reader.entries(parameter, paths[parameter.name][:, -1]))
        else:
            pieces.append(reader.entries(parameter, reader.by_series(parameter, value, ())))
    entries = pt.specify_shape(pt.concatenate(pieces, axis=1), (series, len(space.labels)))
    return Inputs(entries, paths, None if x is None else _regressors(x, returns))
