"""A joint prior that was learned from many series, in the coordinates in which NUTS moves.

Those are free of units, and cover the real line. Their law is a product of factors, so a parameter
that is held or has a user's prior only loses its own.
"""

import math
from collections.abc import Hashable
from functools import cached_property

import numpy as np
from scipy import special

from bayesrisk import engine
from bayesrisk.bayes.box import coordinates_at, into_box
from bayesrisk.bayes.learned_law import TChain, log_kernel, on_the_real_line, t_kernel
from bayesrisk.bayes.learned_parts import as_it_was_learned, labels_in, parts_of_one_asset
from bayesrisk.lazy import pt
from bayesrisk.learned.record import Learned, shipped
from bayesrisk.parameters.block import Block
from bayesrisk.parameters.parameter import UNIT_SCALE, Params, Scale, Tensor
from bayesrisk.parameters.space import Space
from bayesrisk.process.filtering import Process

# Priors are padded to a multiple of this size, so that most models share one program.
_SHARED_SIZE = 7
_DIFFERENCE_STEP = 1e-6
_DRAWS_FOR_QUANTILES = 2048
# Of so large a distance from the centre, if the coordinates were normal.
_CONFLICT_PROBABILITY = 1e-4


def _without_centre(scale: Scale) -> Scale:
    """A mean is measured from 0 here, since the sample's own mean is no part of a prior."""
    return Scale(0 * scale.spread, scale.spread)


@engine.light
def _box_coordinates(space: Space, entries: Tensor, scale: Scale) -> Tensor:
    pieces = [block.coordinates(x, _without_centre(scale)) for block, x in space.by_block(entries)]
    return pt.concatenate(pieces)


def real_coordinates(space: Space, entries: Tensor, scale: Scale) -> Tensor:
    box = pt.as_tensor(space.box(UNIT_SCALE))
    return on_the_real_line(_box_coordinates(space, entries, scale), box)


@engine.light
def _entries_at(space: Space, point: Tensor, scale: Scale) -> Tensor:
    coordinates, _ = into_box(point, pt.as_tensor(space.box(UNIT_SCALE)))
    return space.entries_graph(coordinates, _without_centre(scale))[0]


class LearnedPrior:
    """The prior of the parameters in `names`, given the others of this `space` of one asset."""

    def __init__(
        self, learned: Learned, space: Space, names: tuple[str, ...], process: Process
    ) -> None:
        self.learned, self.space, self.names, self.dim = learned, space, names, process.dim
        self._positions = [space.labels.index(name) for name in names]
        law = learned.contents.prior
        chosen = [law.labels.index(label) for label in labels_in(self.space)]
        # An intercept suits the dynamics, so its turn comes after theirs, and before the family's.
        labels = np.array(space.labels)
        is_shape = np.isin(labels, process.names_in(process.family))
        self.turns = np.lexsort([labels == "omega", is_shape])
        self._marginal_sds = np.sqrt(law.covariance.diagonal()[chosen])
        self.chain = TChain.with_moments(
            law.centre[chosen],
            law.covariance[np.ix_(chosen, chosen)],
            self.turns,
            space.box(UNIT_SCALE),
            is_counted=np.isin(labels, names),
        )

    def graph_form(self) -> Hashable:
        return self.space, self.dim, self.names

    def graph_numbers(self) -> list[np.ndarray]:
        return list(self.chain)

    def _residuals(self, entries: Tensor, scale: Scale) -> Tensor:
        """Of each of `names`: its coordinate's distance from what the earlier ones predict."""
        chain = TChain(*map(engine.number, self.chain))
        return chain.residuals(real_coordinates(self.space, entries, scale))[self._positions]

    def _by_asset(self, function: engine.GraphFunction, params: Params, scale: Scale) -> Tensor:
        """A function of one asset's entries and scale, with a first axis for the assets."""
        entries = pt.stack([params[name] for name in self.space.labels], axis=-1)
        if self.dim == 1:
            return function(entries, scale)[None]
        rows = [
            function(entries[asset], Scale(scale.location[asset], scale.spread[asset]))
            for asset in range(self.dim)
        ]
        return pt.stack(rows)

    @engine.light
    def residuals(self, params: Params, scale: Scale) -> Tensor:
        """By asset, for each of `names`."""
        return self._by_asset(self._residuals, params, scale)

    def terms(self, params: Params, scale: Scale) -> Tensor:
        """The log-density of the coordinate of each of `names`, up to a constant."""
        return t_kernel(self.residuals(params, scale) ** 2).sum(0)

    def with_derivatives(self, values: engine.Jet, names: list[str], scale: Scale) -> engine.Jet:
        """The sum of one asset's `terms`, from the `values` of the parameters with these `names`.

        Only the map to the coordinates is compiled for each model.
        """
        size = len(self._padded_chain.centre)
        entries = values.at([names.index(name) for name in self.space.labels])
        count = len(values.first)
        to_coordinates = engine.with_derivatives(_box_coordinates, self.space)
        coordinates = to_coordinates(entries.padded(max(size, count)), scale)
        kernel = engine.with_derivatives(log_kernel)(coordinates.longer(size), self._padded_chain)
        return kernel.in_first(count).at(0)

    @cached_property
    def _padded_chain(self) -> TChain:
        return self.chain.padded(_SHARED_SIZE * math.ceil(len(self.space.labels) / _SHARED_SIZE))

    def log_jacobian(self, params: Params, scale: Scale) -> Tensor:
        """What turns the `terms` into a log-density of the parameters themselves."""
        return self._by_asset(self._log_jacobian, params, scale).sum()

    def _log_jacobian(self, entries: Tensor, scale: Scale) -> Tensor:
        point = real_coordinates(self.space, entries, scale)[self._positions]
        box = self.space.box(UNIT_SCALE)[:, self._positions]
        total = -into_box(point, pt.as_tensor(box))[1]
        for block, values in self.space.by_block(entries):
            total += self._log_slopes(block, values, _without_centre(scale))
        return total

    def _log_slopes(self, block: Block, values: Tensor, scale: Scale) -> Tensor:
        """The log of each coordinate's slope in its own parameter, summed over `names`."""
        coordinates = block.coordinates(values, scale)
        learned = [index for index, name in enumerate(block.labels) if name in self.names]
        if len(learned) == block.size:
            return -block.values(coordinates, scale)[1]
        total = 0.0
        for index in learned:
            # Nearly every block is linear in each parameter alone, and this is then exact.
            step = _DIFFERENCE_STEP * (abs(values[index]) + 1e-3)
            moved = block.coordinates(values - step * np.eye(block.size)[index], scale)
            total += pt.log(abs(coordinates[index] - moved[index]) / step)
        return total

    def centre_of(self, block: Block) -> np.ndarray | None:
        """In the coordinates of a model's block, if it is one of those that were learned."""
        for learned_block, centre in self.space.by_block(self._centre_in_box):
            if learned_block.labels == block.labels and not learned_block.parameters[0].centred:
                return centre
        return None

    def moments_of(self, block: Block) -> tuple[np.ndarray, np.ndarray] | None:
        """On the real line: the centre and the sds of a model's block, if it was learned."""
        if self.centre_of(block) is None:
            return None
        positions = [self.space.labels.index(label) for label in block.labels]
        return self.chain.centre[positions], self._marginal_sds[positions]

    @cached_property
    def _centre_in_box(self) -> np.ndarray:
        return coordinates_at(self.chain.centre, self.chain.box)

    @property
    def _conflict_square(self) -> float:
        return special.chdtri(len(self.names), _CONFLICT_PROBABILITY)

    def rules_out_conflict(self, sum_of_terms: float) -> bool:
        """Whether the terms are so high that `conflict_flag` need not compile its program."""
        return sum_of_terms > t_kernel(self._conflict_square)

    def conflict_flag(self, params: Params, scale: Scale) -> dict[str, str]:
        """Say if these values are further from the centre than the learned series' are."""
        needed = {name: params[name] for name in self.space.labels}
        residuals = engine.compiled(LearnedPrior.residuals, self)(needed, scale)
        worst = residuals[(residuals**2).sum(1).argmax()]
        if worst @ worst < self._conflict_square:
            return {}
        name = self.names[np.abs(worst).argmax()]
        return {
            "prior_conflict": f"These returns are unlike the series that the prior was learned "
            f"from, above all in {name}. The prior has heavy tails, so a long sample overrules it. "
            "If this one is short, compare with a fit or posterior without that prior."
        }

    def descriptions(self, scale: Scale) -> dict[str, str]:
        """Of each of `names`, with its quantiles if nothing were held or had a user's prior."""
        points = self.chain.draws(_DRAWS_FOR_QUANTILES, self.turns, np.random.default_rng(0))
        asset_scale = _without_centre(scale if self.dim == 1 else UNIT_SCALE)
        entries = engine.hundreds(_entries_at, self.space)(points, asset_scale)
        quantiles = np.nanquantile(entries[:, self._positions], [0.5, 0.05, 0.95], axis=0)
        source = "many markets" if self.learned == shipped() else "your series"
        remarks = ""
        if self.dim > 1:
            remarks += ", for standardised returns"
        if len(self.names) < len(self.space.labels):
            remarks += ", before held values and your own priors move it"
        return {
            name: f"learned from {source}: {median:.3g}, 90% from {low:.3g} to {high:.3g}{remarks}"
            for name, (median, low, high) in zip(self.names, quantiles.T, strict=True)
        }


@engine.remembered
def learned_prior(
    learned: Learned | None, process: Process, free: Space, given_names: tuple[str, ...]
) -> LearnedPrior | None:
    """For the `free` parameters that have no prior of the user's. None if it covers none."""
    if learned is None:
        return None
    space = Space(list(filter(None, map(as_it_was_learned, parts_of_one_asset(process)))))
    wanted = {parameter.name for parameter in free.free} - set(given_names)
    names = tuple(name for name in space.labels if name in wanted)
    return LearnedPrior(learned, space, names, process) if names else None
