"""The posterior as a PyMC model, for PyMC's own samplers and for extending."""

from collections.abc import Callable, Sequence
from functools import cache, partial

import numpy as np
import pandas as pd

from bayesrisk.bayes.box import into_box, out_of_box
from bayesrisk.bayes.compat import pm
from bayesrisk.bayes.density import PosteriorDensity
from bayesrisk.bayes.naming import block_name, is_plain
from bayesrisk.bayes.observed import Observation
from bayesrisk.bayes.observed_inputs import Inputs
from bayesrisk.bayes.predictive import prior_entries
from bayesrisk.data.frames import storable_labels
from bayesrisk.data.returns import Returns
from bayesrisk.estimation.maximum_likelihood import required_pilot
from bayesrisk.lazy import pt
from bayesrisk.parameters.block import Block, split_entries
from bayesrisk.parameters.parameter import Scale, Tensor, axis_of, layout_of, shape_of

# PyMC's draws from the prior are picked among this many of ours, which are made when first needed.
_PRIOR_DRAWS = 10_000


class _BlockTransform(pm.distributions.transforms.Transform):
    """Maps the real line into a block's box, and from there to the block's entries."""

    name = "box"

    def __init__(self, block: Block, scale: Scale) -> None:
        self.block = block
        self.scale = scale
        self.box = block.box(scale)
        self.ndim_supp = len(_variable_shape(block))

    def _entries_and_log_jacobian(self, point: Tensor) -> tuple[Tensor, Tensor]:
        point = point.reshape((self.block.size,))
        coordinates, box_log_jacobian = into_box(point, pt.as_tensor(self.box))
        entries, block_log_jacobian = self.block.values(coordinates, self.scale)
        return entries.reshape(_variable_shape(self.block)), box_log_jacobian + block_log_jacobian

    def backward(self, value: Tensor, *inputs: Tensor) -> Tensor:
        entries, _ = self._entries_and_log_jacobian(value)
        return entries

    def log_jac_det(self, value: Tensor, *inputs: Tensor) -> Tensor:
        _, log_jacobian = self._entries_and_log_jacobian(value)
        return log_jacobian

    def forward(self, value: Tensor, *inputs: Tensor) -> Tensor:
        coordinates = self.block.coordinates(value.reshape((self.block.size,)), self.scale)
        point = out_of_box(coordinates, pt.as_tensor(self.box))
        return point.reshape(_variable_shape(self.block))


def _variable_shape(block: Block) -> tuple[int, ...]:
    return shape_of(block.parameters[0]) if is_plain(block) else (block.size,)


def pymc_model(density: PosteriorDensity, returns: Returns) -> pm.Model:
    """Build a model with a free variable for each block, each parameter, and the returns."""
    process = density.process
    space = density.prior.space
    scale = process.scale_of(returns.rows)
    pilot = required_pilot(process, returns.rows)
    start = space.first_entries(scale)

    @cache
    def prior_draws() -> np.ndarray:
        return prior_entries(density, scale, _PRIOR_DRAWS, np.random.default_rng(0))

    def draw_entries(
        positions: np.ndarray, rng: np.random.Generator, earlier: np.ndarray | None
    ) -> np.ndarray:
        """Given the `earlier` entries, the draw is the one that they came from."""
        if earlier is None:
            return rng.choice(prior_draws())[positions]
        distances = np.abs(prior_draws()[:, : len(earlier)] - earlier).sum(1)
        return prior_draws()[distances.argmin(), positions]

    coords = {"time": pd.Index(storable_labels(returns.index))}
    if returns.assets:
        coords["asset"] = list(returns.assets)
    for parameter in space.free:
        coords |= layout_of(parameter).coordinates(returns.assets)

    with pm.Model(coords=coords) as model:
        entries: list[Tensor] = []
        for block, positions in space.by_block(np.arange(len(start))):
            draw_block = partial(draw_entries, positions)
            earlier = pt.concatenate(entries) if entries and density.prior.is_learned else None
            entries.append(_add_block(density, block, scale, start[positions], draw_block, earlier))
        dims = ("time",) if returns.values.ndim == 1 else ("time", "asset")
        inputs = Inputs(pt.specify_shape(pt.concatenate(entries)[None], (1, len(start))), {})
        Observation(process, returns, inputs, pilot).variable("returns", dims)
    return model


def _add_block(
    density: PosteriorDensity,
    block: Block,
    scale: Scale,
    start: np.ndarray,
    draw_block: Callable[[np.random.Generator, np.ndarray | None], np.ndarray],
    earlier: Tensor | None,
) -> Tensor:
    """Add the block's free variable and parameters to the enclosing model. Return its entries.

    Under a learned prior, a block depends on the `earlier` entries, and the last block carries the
    log-density of all.
    """
    shape, prior = _variable_shape(block), density.prior
    parameters = block.parameters

    # PyMC passes the variable's arguments, its start and any earlier entries, to these functions.
    def log_prior(value: Tensor, start: Tensor, *earlier: Tensor) -> Tensor:
        entries = value.reshape((block.size,))
        if not prior.is_learned:
            return prior.log_density(split_entries(parameters, entries), scale, only=parameters)
        if block is not prior.space.blocks[-1]:
            return 0 * entries.sum()
        all_entries = pt.concatenate([*earlier, entries])
        return prior.log_density(split_entries(prior.space.free, all_entries), scale)

    def random(
        start: np.ndarray,
        earlier: np.ndarray | None = None,
        *,
        rng: np.random.Generator,
        size: Sequence[int] | None = None,
    ) -> np.ndarray:
        return draw_block(rng, earlier).reshape(shape)

    def support_point(variable: Tensor, size: Tensor, start: Tensor, *earlier: Tensor) -> Tensor:
        return start

    own_axes = "(k)" if shape else "()"
    arguments, axes = [start.reshape(shape)], [own_axes]
    if earlier is not None:
        arguments.append(earlier)
        axes.append("(m)")
    dims = axis_of(parameters[0]) if is_plain(block) else None
    variable = pm.CustomDist(
        block_name(block),
        *arguments,
        logp=log_prior,
        random=random,
        support_point=support_point,
        signature=f"{','.join(axes)}->{own_axes}",
        default_transform=_BlockTransform(block, scale),
        dims=dims or None,
    )
    entries = variable.reshape((block.size,))
    if not is_plain(block):
        params = split_entries(parameters, entries)
        for parameter in parameters:
            value = params[parameter.name]
            pm.Deterministic(parameter.name, value, dims=axis_of(parameter) or None)
    return entries
