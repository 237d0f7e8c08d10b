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
from bayesrisk.bayes.mode import around_mode, differenced, in_standard_units, mode_from, starts_of
from bayesrisk.dynamics.base import Sample
from bayesrisk.engine import nuts
from bayesrisk.engine.whitening import Whitening
from bayesrisk.exceptions import ParameterError, check_count
from bayesrisk.parameters.arguments import check_probability
from bayesrisk.parameters.parameter import Scale
from bayesrisk.progress import progress_bar

_TARGET_ACCEPT = 0.9
# With a larger share of divergences, the draws are taken again with shorter steps.
_WORTH_A_REDRAW = 0.001
# Shares of the warm-up, and whether the stage's draws then update the metric.
_STAGES = ((0.1, False), (0.2, True), (0.4, True), (0.3, False))

Statistics = dict[str, np.ndarray]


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

    def __init__(self, kernel: nuts.Kernel, accepted: float, launch: Launch) -> None:
        self.kernel, self.accepted, self.data = kernel, accepted, launch.data
        self.metric, self.positions = Whitening.linear(launch.centre, launch.root), launch.positions
        self.restart_adaptation(len(launch.centre) ** -0.25 / 2)

    def restart_adaptation(self, step_size: float) -> None:
        self.adaptations = [nuts.start_adaptation(step_size)] * len(self.positions)

    def step_size(self) -> float:
        return float(np.median([nuts.adapted_step_size(state) for state in self.adaptations]))

    def run(
        self, pool: Executor, seeds: np.ndarray, tune: bool, tick: Callable[[], None]
    ) -> nuts.Block:
        """By chain and draw. `seeds` has a row for each chain, and a column for each block."""
        fixed, blocks = (tune, self.accepted, self.metric, *self.data), []

        def advance(seed: np.int64, position: np.ndarray, adaptation: np.ndarray) -> engine.Nest:
            slope = self.kernel.slope(self.metric.points(position)[0], *self.data)
            return self.kernel.advance(seed, position, slope, adaptation, *fixed)

        for column in seeds.T:
            results = list(pool.map(advance, column, self.positions, self.adaptations))
            block, self.adaptations = engine.stacked(results)
            self.positions = block.positions[:, -1]
            blocks.append(block)
            tick()
        return engine.tree_map(lambda *x: np.concatenate(x, axis=1), *blocks)

    def adapt_metric(self, drawn: nuts.Block) -> None:
        points = self.metric.points(self.positions)[0]
        self.metric = self.metric.fitted(*map(np.concatenate, (drawn.positions, drawn.gradients)))
        self.positions = self.metric.positions(points)
        self.restart_adaptation(self.step_size())


def _thrifty(step_size: float) -> float:
    """A slightly longer step, if that spares the trajectories a doubling.

    They have 1, 3, 7, ... steps, and in a standard normal they turn after a length of π.
    """
    enough = 1.08 * np.pi / (2.0 ** np.arange(2, 10) - 1)
    return float(enough[enough < 1.16 * step_size].max(initial=step_size))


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
        slope = nuts.kernel(PosteriorDensity.for_chains, density).slope
        standard = in_standard_units(density, data, lambda *x: slope(*x)[1])
        evaluate = partial(differenced, slope, standard)
        mode = mode_from(evaluate, starts_of(density, standard))
        return Launch(standard, *around_mode(slope, standard, mode, settings.chains, rng))

    target = Target(PosteriorDensity.for_chains, density, data, len(space.labels))
    return run_chains(target, prepared, settings, rng)


def run_chains(
    target: Target, prepared: Callable[[], Launch], settings: Settings, rng: np.random.Generator
) -> tuple[np.ndarray, Statistics]:
    """Points and statistics, by chain and draw, for any log-density on the real line."""
    kernel = nuts.kernel(target.log_density, target.setting)
    accepted = settings.target_accept or _TARGET_ACCEPT
    stages = [(-(-round(share * settings.tune) // nuts.BLOCK), adapt) for share, adapt in _STAGES]
    kept_blocks = -(-settings.draws // nuts.BLOCK)
    total = sum(blocks for blocks, _ in stages) + kept_blocks
    with (
        ThreadPoolExecutor(min(settings.chains, os.cpu_count() or 1)) as pool,
        progress_bar("Sampling", total, settings.progressbar) as tick,
    ):
        # A throw-away block, whose steps diverge at once, compiles while the mode is being found.
        origin = np.zeros(target.size)
        unused = 0, origin, (0.0, origin), nuts.start_adaptation(1e6), False, accepted
        metric = Whitening.linear(origin, np.eye(target.size))
        warm = pool.submit(kernel.advance, *unused, metric, *target.data)
        chains = _Chains(kernel, accepted, prepared())
        warm.result()

        def run(blocks: int, tune: bool) -> nuts.Block:
            return chains.run(pool, rng.integers(2**62, size=(settings.chains, blocks)), tune, tick)

        for blocks, adapt in stages:
            if blocks:
                drawn = run(blocks, tune=True)
                if adapt:
                    chains.adapt_metric(drawn)
        size = chains.step_size()
        chains.restart_adaptation(size if settings.target_accept else _thrifty(size))
        kept = run(kept_blocks, tune=False)
        if settings.target_accept is None and kept.statistics["diverging"].mean() > _WORTH_A_REDRAW:
            chains.restart_adaptation(0.4 * chains.step_size())
            kept = run(kept_blocks, tune=False)

    positions, _, statistics = engine.tree_map(lambda x: x[:, : settings.draws], kept)
    points, log_stretch = chains.metric.points(positions)
    return points, statistics | {"lp": statistics["lp"] - log_stretch}
