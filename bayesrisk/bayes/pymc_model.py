"""The posterior as a PyMC model, for PyMC's own samplers and for extending."""

from collections.abc import Callable
from functools import cache, partial

import numpy as np
import pandas as pd

from bayesrisk.bayes.compat import pm
from bayesrisk.bayes.density import PosteriorDensity, into_box, out_of_box
from bayesrisk.bayes.naming import block_name, is_plain
from bayesrisk.bayes.observed import Observation
from bayesrisk.bayes.predictive import prior_entries
from bayesrisk.data.frames import storable_labels
from bayesrisk.data.returns import Returns
from bayesrisk.estimation.maximum_likelihood import required_pilot
from bayesrisk.lazy import pt
from bayesrisk.parameters.block import Block, split_entries
from bayesrisk.parameters.parameter import Scale, Tensor, axis_of, layout_of, shape_of


class _BlockTransform(pm.distributions.transforms.Transform):
    """The real line, then a block's box, then its values."""

    name = "box"

    def __init__(self, block: Block, scale: Scale) -> None:
        self.block, self.scale, self.box = block, scale, block.box(scale)
        self.ndim_supp = len(_shape(block))

    def _values(self, point: Tensor) -> tuple[Tensor, Tensor]:
        coordinates, stretch = into_box(point.reshape((self.block.size,)), pt.as_tensor(self.box))
        values, log_jacobian = self.block.values(coordinates, self.scale)
        return values.reshape(_shape(self.block)), stretch + log_jacobian

    def backward(self, value: Tensor, *inputs: Tensor) -> Tensor:
        return self._values(value)[0]

    def log_jac_det(self, value: Tensor, *inputs: Tensor) -> Tensor:
        return self._values(value)[1]

    def forward(self, value: Tensor, *inputs: Tensor) -> Tensor:
        coordinates = self.block.coordinates(value.reshape((self.block.size,)), self.scale)
        return out_of_box(coordinates, pt.as_tensor(self.box)).reshape(_shape(self.block))


def _shape(block: Block) -> tuple[int, ...]:
    return shape_of(block.parameters[0]) if is_plain(block) else (block.size,)


def pymc_model(density: PosteriorDensity, returns: Returns) -> pm.Model:
    """One free variable for each block, each named parameter, and the observed returns."""
    process, space = density.process, density.prior.space
    scale = process.scale_of(returns.rows)

    @cache
    def prior_pool() -> np.ndarray:
        return prior_entries(density, scale, 10_000, np.random.default_rng(0))

    observation = Observation(process, returns, required_pilot(process, returns.rows))
    starts = space.first_entries(scale)
    time = pd.Index(storable_labels(returns.index))
    coords = {"time": time} | ({"asset": list(returns.assets)} if returns.assets else {})
    for parameter in space.free:
        coords |= layout_of(parameter).coordinates(returns.assets)
    with pm.Model(coords=coords) as model:
        pieces = [
            _add_block(density, block, scale, starts[where], partial(_pick, prior_pool, where))
            for block, where in space.by_block(np.arange(len(starts)))
        ]
        dims = ("time", "asset")[: returns.values.ndim]
        observation.variable("returns", pt.concatenate(pieces), dims)
    return model


def _pick(
    pool: Callable[[], np.ndarray], where: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    return rng.choice(pool())[where]


def _add_block(
    density: PosteriorDensity,
    block: Block,
    scale: Scale,
    start: np.ndarray,
    pick: Callable[[np.random.Generator], np.ndarray],
) -> Tensor:
    shape, parameters, plain = _shape(block), block.parameters, is_plain(block)

    def log_prior(value: Tensor, _: Tensor) -> Tensor:
        params = split_entries(parameters, value.reshape((block.size,)))
        return density.prior.log_density(params, scale, only=parameters)

    variable = pm.CustomDist(
        block_name(block),
        start.reshape(shape),
        logp=log_prior,
        random=lambda _, rng=None, size=None: pick(rng).reshape(shape),
        support_point=lambda rv, size, start: start,
        signature="(k)->(k)" if shape else "()->()",
        default_transform=_BlockTransform(block, scale),
        dims=(axis_of(parameters[0]) or None) if plain else None,
    )
    values = variable.reshape((block.size,))
    if not plain:
        for parameter, value in zip(
            parameters, split_entries(parameters, values).values(), strict=True
        ):
            pm.Deterministic(parameter.name, value, dims=axis_of(parameter) or None)
    return values
