"""Read draws that were made elsewhere."""

import math
from collections.abc import Mapping

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from bayesrisk import engine
from bayesrisk.bayes.chains import FEWEST_DRAWS
from bayesrisk.bayes.coordinates import check_dates
from bayesrisk.bayes.sampling import Draws
from bayesrisk.data.returns import Returns
from bayesrisk.dynamics.base import Sample
from bayesrisk.exceptions import ArgumentError, ParameterError
from bayesrisk.parameters.given import by_name
from bayesrisk.parameters.parameter import Parameter, Params, Tensor, as_numbers, layout_of
from bayesrisk.parameters.space import Space
from bayesrisk.process.filtering import Process, padded_sample
from bayesrisk.process.varying import admits_with_paths, path_key, with_paths


def given_draws(process: Process, returns: Returns, draws: object) -> Draws:
    """Check a user's draws, and convert them. `draws` is whatever the user passed."""
    space = process.space()
    posterior = _arviz_group(draws, "posterior") or draws
    if not isinstance(posterior, Mapping) or not space.free:
        raise ArgumentError(
            "draws must be an ArviZ object with a posterior, or a dict of arrays by chain and "
            "draw, for a model with free parameters."
        )
    params = _checked_params(space, _unstacked(posterior), returns)
    paths = {
        x.name: path for x in space.free if (path := _path(x, params[x.name], returns)) is not None
    }
    entries = _as_entries(space, {**params, **{name: x[:, :, -1] for name, x in paths.items()}})
    chains_and_draws = entries.shape[:2]
    paths = {name: np.broadcast_to(x, chains_and_draws + x.shape[2:]) for name, x in paths.items()}
    process = with_paths(process, tuple(paths))
    rows = engine.tree_map(np.concatenate, (entries, paths))
    _check_admissible(process, rows, returns)

    log_likelihoods = engine.batched(_log_likelihood, process)(rows, padded_sample(returns.rows))
    sample_stats = _arviz_group(draws, "sample_stats") or xr.Dataset()
    diverging = sample_stats.get("diverging", np.zeros(chains_and_draws))
    statistics = {
        "lp": log_likelihoods.reshape(chains_and_draws),
        "diverging": np.array(diverging, bool),
    }
    return Draws(entries, statistics, paths or None)


def _unstacked(posterior: Mapping) -> Mapping:
    """``az.extract`` stacks the chains along ``sample``. A selection of them becomes one chain."""
    if not (isinstance(posterior, xr.Dataset) and "sample" in posterior.dims):
        return posterior
    index = posterior.indexes.get("sample")
    if isinstance(index, pd.MultiIndex) and set(index.names) == {"chain", "draw"}:
        if index.is_unique and len(index) == math.prod(index.remove_unused_levels().levshape):
            return posterior.unstack("sample")
        posterior = posterior.drop_vars(["sample", "chain", "draw"])
    return posterior.rename(sample="draw").expand_dims("chain")


def _path(parameter: Parameter, value: ArrayLike, returns: Returns) -> np.ndarray | None:
    """Its draws by chain, draw and date, up to the period after the data. None if constant."""
    own_shape = layout_of(parameter).shape
    if isinstance(value, xr.DataArray) and {"chain", "draw"} <= set(value.dims):
        value = value.transpose("chain", "draw", ...)
    shape = np.shape(value)
    if len(shape) != 3 + len(own_shape) or shape[3:] != own_shape:
        return None
    if shape[2] not in (len(returns), len(returns) + 1):
        return None
    if isinstance(value, xr.DataArray) and value.dims[2] in value.indexes:
        labels = value.indexes[value.dims[2]][: len(returns)]
        check_dates(f"The axis {value.dims[2]!r} of {parameter.name}", labels, returns)
    path = as_numbers(parameter.name, value)
    return np.concatenate([path[:, :, : len(returns)], path[:, :, -1:]], axis=2)


def _log_likelihood(process: Process, row: tuple[Tensor, Params], sample: Sample) -> Tensor:
    """Of a draw's entries and paths."""
    entries, paths = row
    params = process.space().params_graph(entries) | {path_key(x): paths[x] for x in paths}
    return process.log_densities(params, sample).sum()


def _arviz_group(draws: object, name: str) -> xr.Dataset | None:
    """Return a group of an `InferenceData` or a `DataTree`, or None if there is no such group."""
    group = getattr(draws, name, None)
    return group.to_dataset() if isinstance(group, xr.DataTree) else group


def _checked_params(space: Space, posterior: Params, returns: Returns) -> Params:
    """Pick out the model's parameters, and check that none is missing or contradicts a held one."""
    names = [parameter.name for parameter in space.parameters if parameter.name in posterior]
    params = by_name({name: posterior[name] for name in names}, returns.assets)
    space.check_names(params)
    for name in params.keys() & space.held.keys():
        if not np.allclose(params[name], space.held[name]):
            raise ParameterError(f"The model holds {name}, but the draws have other values of it.")
    return params


def _as_entries(space: Space, params: Params) -> np.ndarray:
    """Join the free parameters' draws in one array, by chain, draw and entry."""
    pieces = []
    for parameter in space.free:
        values = _by_chain_and_draw(parameter, params[parameter.name])
        pieces.append(layout_of(parameter).entries(values))

    # A parameter with only one value has it in every draw.
    shapes = [piece.shape[:2] for piece in pieces if piece.shape[:2] != (1, 1)]
    if len(set(shapes)) != 1 or shapes[0][1] < FEWEST_DRAWS:
        raise ParameterError(
            f"Every parameter needs the same chains, of {FEWEST_DRAWS} draws or more."
        )
    chains, draws = shapes[0]
    return np.dstack([np.broadcast_to(piece, (chains, draws, piece.shape[2])) for piece in pieces])


def _by_chain_and_draw(parameter: Parameter, value: ArrayLike) -> np.ndarray:
    """Arrange one parameter's draws by chain, by draw, and then by its own axes."""
    layout = layout_of(parameter)
    if isinstance(value, xr.DataArray) and {"chain", "draw"} <= set(value.dims):
        named_axes = [axis for axis in layout.axes if axis in value.dims]
        value = value.transpose("chain", "draw", ...)
        if len(named_axes) == value.ndim - 2:
            value = value.transpose(..., *named_axes)

    values = as_numbers(parameter.name, value)
    is_one_value = values.ndim == 0 or values.shape == layout.shape
    if is_one_value:
        values = values[None, None]
    if values.ndim == 2 and parameter.spread_scalar:
        values = np.multiply.outer(values, np.ones(layout.shape))
    if values.ndim < 2 or values.shape[2:] != layout.shape:
        expected = ("chain", "draw", *layout.shape)
        raise ParameterError(
            f"The draws of {parameter.name} must have the shape {expected}, not "
            f"{values.shape}. If they are for several assets, select one. If they change by "
            "date, they need an entry for each return."
        )
    return values


def _check_admissible(process: Process, rows: tuple[np.ndarray, Params], returns: Returns) -> None:
    is_outside = ~engine.batched(admits_with_paths, process)(rows, process.scale_of(returns.rows))
    if is_outside.any():
        entries, paths = rows
        first_outside = process.space().params(entries[is_outside.argmax()])
        example = {name: value.tolist() for name, value in first_outside.items()}
        example |= dict.fromkeys(paths, "by date")
        raise ParameterError(
            f"{is_outside.sum()} of the draws are outside the admissible region, such as "
            f"{example}. If only their persistence is too high, use stationary=False."
        )
