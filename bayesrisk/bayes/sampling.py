"""Run NUTS chains from the posterior mode, preconditioned by the curvature there."""

import os
from collections.abc import Callable, Hashable, Sequence
from concurrent.futures import Executor, ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from bayesrisk import engine
from bayesrisk.bayes.density import DensityData, PosteriorDensity
from bayesrisk.bayes.mode import around_mode, evaluated, highest_mode, in_standard_units
from bayesrisk.dynamics.base import Sample
from bayesrisk.engine import nuts
from bayesrisk.exceptions import ParameterError, check_count
from bayesrisk.parameters.arguments import check_probability
from bayesrisk.parameters.parameter import Scale
from bayesrisk.progress import progress_bar

_TARGET_ACCEPT = 0.9
# With a larger share of divergences, the draws are taken again with shorter steps.
_WORTH_A_REDRAW = 0.001
# Shares of the warm-up, and whether the stage's draws then update the metric.
_STAGES = ((0.2, False), (0.3, True), (0.3, True), (0.2, False))

Statistics = dict[str, np.ndarray]
_Block = tuple[np.ndarray, np.ndarray, Statistics]  # a chain's positions, adaptation, statistics


@dataclass(frozen=True)
class Settings:
    draws: int = 1000
    chains: int = 4
    tune: int = 500
    target_accept: float | None = None
    progressbar: bool | None = False

    def __post_init__(self) -> None:
        check_count("draws", self.draws, least=8)
        check_count("chains", self.chains)
        check_count("tune", self.tune, least=0)
        if self.target_accept is not None:
            check_probability("target_accept", self.target_accept, 0.9)


class Draws(NamedTuple):
    entries: np.ndarray  # by chain, draw and entry
    statistics: Statistics  # by chain and draw


class Target(NamedTuple):
    log_density: engine.GraphFunction  # of the setting, a point and the data
    setting: Hashable
    data: Sequence[engine.Nest]
    size: int


class Launch(NamedTuple):
    """A chain at `position` is at the point centre + root @ position."""

    data: Sequence[engine.Nest]  # shaped as the target's
    centre: np.ndarray
    root: np.ndarray
    positions: np.ndarray


class _Chains:
    """Chains that share one metric, and advance a block of draws at a time."""

    def __init__(
        self,
        advance: Callable[..., _Block],
        centre: np.ndarray,
        root: np.ndarray,
        starts: np.ndarray,
    ) -> None:
        self.advance, self.centre, self.root, self.positions = advance, centre, root, starts
        self.restart_adaptation(len(centre) ** -0.25 / 2)

    def restart_adaptation(self, step_size: float) -> None:
        self.adaptations = [nuts.start_adaptation(step_size)] * len(self.positions)

    def step_size(self) -> float:
        return float(np.median([nuts.adapted_step_size(state) for state in self.adaptations]))

    def block(
        self, pool: Executor, rng: np.random.Generator, tune: bool
    ) -> tuple[np.ndarray, Statistics]:
        seeds = rng.integers(2**62, size=len(self.positions))
        advance = partial(self.advance, tune=tune, metric=(self.centre, self.root))
        results = list(pool.map(advance, seeds, self.positions, self.adaptations))
        positions, self.adaptations, statistics = map(list, zip(*results, strict=True))
        self.positions = np.array(positions)[:, -1]
        return np.array(positions), engine.stacked(statistics)

    def adapt_metric(self, positions: np.ndarray) -> None:
        """Whiten by the draws' covariance, shrunk towards the present metric."""
        pooled = positions.reshape(-1, len(self.centre))
        count, size = pooled.shape
        shift, doubt = pooled.mean(0), 5 * size
        scatter = (pooled - shift).T @ (pooled - shift)
        factor = np.linalg.cholesky((scatter + doubt * np.eye(size)) / (count + doubt))
        self.centre, self.root = self.centre + self.root @ shift, self.root @ factor
        self.positions = np.linalg.solve(factor, (self.positions - shift).T).T
        self.restart_adaptation(self.step_size())


def draw(
    density: PosteriorDensity,
    scale: Scale,
    sample: Sample | None,
    settings: Settings,
    rng: np.random.Generator,
) -> Draws:
    return as_draws(density, scale, *draw_points(density, scale, sample, settings, rng))


def as_draws(
    density: PosteriorDensity, scale: Scale, points: np.ndarray, statistics: Statistics
) -> Draws:
    flat, box = points.reshape(-1, points.shape[-1]), density.prior.space.box(scale)
    entries, _ = engine.batched(PosteriorDensity.entries, density)(flat, box, scale)
    return Draws(entries.reshape(points.shape), statistics)


def draw_points(
    density: PosteriorDensity,
    scale: Scale,
    sample: Sample | None,
    settings: Settings,
    rng: np.random.Generator,
) -> tuple[np.ndarray, Statistics]:
    """Points of the real line and the sampler's statistics, by chain and draw."""
    space = density.prior.space
    if not space.free:
        raise ParameterError("Every parameter is held fixed, so there is nothing to sample.")
    data = DensityData(space.box(scale), scale, sample)

    def prepared() -> Launch:
        standard = in_standard_units(density, data)
        evaluate = partial(evaluated, PosteriorDensity.as_terms, density, standard)
        mode = highest_mode(density, standard)
        return Launch(standard, *around_mode(evaluate, mode, settings.chains, rng))

    target = Target(PosteriorDensity.for_chains, density, data, len(space.labels))
    return run_chains(target, prepared, settings, rng)


def run_chains(
    target: Target, prepared: Callable[[], Launch], settings: Settings, rng: np.random.Generator
) -> tuple[np.ndarray, Statistics]:
    """Points and statistics, by chain and draw, for any log-density on the real line."""
    transition = nuts.nuts_block(target.log_density, target.setting)
    data, size, accepted = target.data, target.size, settings.target_accept or _TARGET_ACCEPT

    def advance(
        seed: np.int64,
        position: np.ndarray,
        adaptation: np.ndarray,
        tune: bool,
        metric: tuple[np.ndarray, np.ndarray],
    ) -> _Block:
        return transition(seed, position, adaptation, tune, accepted, metric, *data)

    stages = [(-(-round(share * settings.tune) // nuts.BLOCK), adapt) for share, adapt in _STAGES]
    kept_blocks = -(-settings.draws // nuts.BLOCK)
    total = sum(blocks for blocks, _ in stages) + kept_blocks
    with (
        ThreadPoolExecutor(min(settings.chains, os.cpu_count() or 1)) as pool,
        progress_bar("Sampling", total, settings.progressbar) as tick,
    ):
        # A throw-away block, whose steps diverge at once, compiles while the mode is being found.
        origin, metric = np.zeros(size), (np.zeros(size), np.eye(size))
        warm = pool.submit(advance, np.int64(0), origin, nuts.start_adaptation(1e6), False, metric)
        data, *start = prepared()
        chains = _Chains(advance, *start)
        warm.result()

        def run(blocks: int, tune: bool) -> tuple[np.ndarray, Statistics]:
            results = []
            for _ in range(blocks):
                results.append(chains.block(pool, rng, tune))
                tick()
            return engine.tree_map(lambda *x: np.concatenate(x, axis=1), *results)

        for blocks, adapt in stages:
            if blocks:
                positions, _ = run(blocks, tune=True)
                if adapt:
                    chains.adapt_metric(positions)
        chains.restart_adaptation(chains.step_size())
        kept = run(kept_blocks, tune=False)
        if settings.target_accept is None and kept[1]["diverging"].mean() > _WORTH_A_REDRAW:
            chains.restart_adaptation(0.4 * chains.step_size())
            kept = run(kept_blocks, tune=False)
        kept = engine.tree_map(lambda x: x[:, : settings.draws], kept)

    return chains.centre + kept[0] @ chains.root.T, kept[1]
