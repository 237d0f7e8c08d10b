"""Read draws that were made elsewhere."""

from collections.abc import Mapping

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from bayesrisk import engine
from bayesrisk.bayes.chains import FEWEST_DRAWS
from bayesrisk.bayes.sampling import Draws
from bayesrisk.data.returns import Returns
from bayesrisk.dynamics.base import Sample
from bayesrisk.exceptions import ArgumentError, ParameterError
from bayesrisk.parameters.given import by_name
from bayesrisk.parameters.parameter import Parameter, Params, Tensor, as_numbers, layout_of
from bayesrisk.parameters.space import Space
from bayesrisk.process.filtering import Process, padded_sample


def given_draws(process: Process, returns: Returns, draws: object) -> Draws:
    """Check a user's draws, and convert them. `draws` is whatever the user passed."""
    space = process.space()
    posterior = _arviz_group(draws, "posterior") or draws
    if not isinstance(posterior, Mapping) or not space.free:
        raise ArgumentError(
            "draws must be an ArviZ object with a posterior, or a dict of arrays by chain and "
            "draw, for a model with free parameters."
        )
    entries = _as_entries(space, _checked_params(space, posterior, returns))
    chains_and_draws = entries.shape[:2]
    rows = np.concatenate(entries)
    _check_admissible(process, rows, returns)

    log_likelihoods = engine.batched(log_likelihood, process)(rows, padded_sample(returns.rows))
    sample_stats = _arviz_group(draws, "sample_stats") or xr.Dataset()
    diverging = sample_stats.get("diverging", np.zeros(chains_and_draws))
    statistics = {
        "lp": log_likelihoods.reshape(chains_and_draws),
        "diverging": np.array(diverging, bool),
    }
    return Draws(entries, statistics)


def log_likelihood(process: Process, entries: Tensor, sample: Sample) -> Tensor:
    return process.log_densities(process.space().params_graph(entries), sample).sum()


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
            f"{values.shape}. If they are for several assets, select one."
        )
    return values


def _check_admissible(process: Process, rows: np.ndarray, returns: Returns) -> None:
    is_outside = ~engine.batched(Process.admits, process)(rows, process.scale_of(returns.rows))
    if is_outside.any():
        first_outside = process.space().params(rows[is_outside.argmax()])
        example = {name: value.tolist() for name, value in first_outside.items()}
        raise ParameterError(
            f"{is_outside.sum()} of the draws are outside the admissible region, such as "
            f"{example}. If only their persistence is too high, use stationary=False."
        )
