"""Read draws that were made elsewhere."""

from collections.abc import Mapping

import numpy as np
import xarray as xr

from bayesrisk import engine
from bayesrisk.bayes.sampling import Draws
from bayesrisk.data.returns import Returns
from bayesrisk.dynamics.base import Sample
from bayesrisk.exceptions import ArgumentError, ParameterError
from bayesrisk.parameters.given import by_name
from bayesrisk.parameters.parameter import Parameter, Tensor, as_numbers, layout_of
from bayesrisk.process.filtering import Process, padded_sample

_FEWEST = 8


def _group(draws: object, name: str) -> xr.Dataset | None:
    found = getattr(draws, name, None)
    return found.to_dataset() if isinstance(found, xr.DataTree) else found


def _by_chain_and_draw(parameter: Parameter, value: object) -> np.ndarray:
    if isinstance(value, xr.DataArray) and {"chain", "draw"} <= set(value.dims):
        own = [axis for axis in layout_of(parameter).axes if axis in value.dims]
        value = value.transpose("chain", "draw", ...)
        value = value.transpose(..., *own) if len(own) == value.ndim - 2 else value
    values, shape = as_numbers(parameter.name, value), layout_of(parameter).shape
    if not values.ndim or values.shape == shape:
        values = values[None, None]
    if values.ndim == 2 and parameter.spread_scalar:
        values = np.multiply.outer(values, np.ones(shape))
    if values.ndim < 2 or values.shape[2:] != shape:
        raise ParameterError(
            f"The draws of {parameter.name} must have the shape {('chain', 'draw', *shape)}, not "
            f"{values.shape}. If they are for several assets, select one."
        )
    return values


def log_likelihood(process: Process, entries: Tensor, sample: Sample) -> Tensor:
    return process.log_densities(process.space().params_graph(entries), sample).sum()


def given_draws(process: Process, returns: Returns, draws: object) -> Draws:
    space, named = process.space(), _group(draws, "posterior") or draws
    if not isinstance(named, Mapping) or not space.free:
        raise ArgumentError(
            "draws must be an ArviZ object with a posterior, or a dict of arrays by chain and "
            "draw, for a model with free parameters."
        )
    given = by_name(
        {p.name: named[p.name] for p in space.parameters if p.name in named}, returns.assets
    )
    space.check_names(given)
    for name in given.keys() & space.held.keys():
        if not np.allclose(given[name], space.held[name]):
            raise ParameterError(f"The model holds {name}, but the draws have other values of it.")
    pieces = [layout_of(p).entries(_by_chain_and_draw(p, given[p.name])) for p in space.free]
    shapes = {x.shape[:2] for x in pieces} - {(1, 1)}
    if len(shapes) != 1 or (shape := shapes.pop())[1] < _FEWEST:
        raise ParameterError(f"Every parameter needs the same chains, of {_FEWEST} draws or more.")
    entries = np.dstack([np.broadcast_to(x, (*shape, x.shape[2])) for x in pieces])
    flat, scale = np.concatenate(entries), process.scale_of(returns.rows)
    if (outside := ~engine.batched(Process.admits, process)(flat, scale)).any():
        first = {name: x.tolist() for name, x in space.params(flat[outside.argmax()]).items()}
        raise ParameterError(
            f"{outside.sum()} of the draws are outside the admissible region, such as {first}. "
            "If only their persistence is too high, use stationary=False."
        )
    heights = engine.batched(log_likelihood, process)(flat, padded_sample(returns.rows))
    statistics = _group(draws, "sample_stats") or xr.Dataset()
    diverging = statistics.get("diverging", np.zeros(shape))
    return Draws(entries, {"lp": heights.reshape(shape), "diverging": np.array(diverging, bool)})
