"""Warm up and run NUTS chains on any log-density on the real line.

The chains move in whitened *positions*, which their shared metric maps to the density's points.
"""

import math
import os
from collections.abc import Callable, Hashable, Sequence
from concurrent.futures import Executor, ThreadPoolExecutor
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from bayesrisk import engine
from bayesrisk.bayes.mode import symmetric_power
from bayesrisk.engine import nuts
from bayesrisk.engine.whitening import Whitening
from bayesrisk.estimation.optimisers.newton import Point
from bayesrisk.exceptions import check_count
from bayesrisk.parameters.arguments import check_probability
from bayesrisk.progress import progress_bar

FEWEST_DRAWS = 8
_TARGET_ACCEPT = 0.9
# With a larger share of divergences, the draws are taken again with shorter steps.
_DIVERGENT_SHARE_TO_REDRAW = 0.001
_REDRAW_STEP_FACTOR = 0.4

Statistics = dict[str, np.ndarray]


class _WarmUpStage(NamedTuple):
    share: float  # of the warm-up's draws
    updates_metric: bool

    def blocks(self, tune: int) -> int:
        return math.ceil(round(self.share * tune) / nuts.BLOCK)


_WARM_UP = (
    _WarmUpStage(0.1, updates_metric=False),
    _WarmUpStage(0.2, updates_metric=True),
    _WarmUpStage(0.4, updates_metric=True),
    _WarmUpStage(0.3, updates_metric=False),
)


@dataclass(frozen=True)
class Settings:
    """The sampler's options, as `Model.sample` takes them."""

    draws: int = 1000
    chains: int = 4
    tune: int = 500
    target_accept: float | None = None
    progressbar: bool | None = False

    def __post_init__(self) -> None:
        check_count("draws", self.draws, least=FEWEST_DRAWS)
        check_count("chains", self.chains)
        check_count("tune", self.tune, least=0)
        if self.target_accept is not None:
            check_probability("target_accept", self.target_accept, 0.9)


class Target(NamedTuple):
    """The density to sample: ``log_density(setting, point, *data)``, for points of this `size`."""

    log_density: engine.GraphFunction
    setting: Hashable
    data: Sequence[engine.Nest]  # only compiled for; the chains run on the launch's
    size: int


class Launch(NamedTuple):
    """Where the chains start. A chain at `position` is at the point centre + root @ position."""

    data: Sequence[engine.Nest]  # shaped as the target's
    centre: np.ndarray
    root: np.ndarray
    positions: np.ndarray


def launch_around_mode(
    value_and_gradient: engine.Compiled,
    data: Sequence[engine.Nest],
    mode: Point,
    chains: int,
    rng: np.random.Generator,
) -> Launch:
    """Scatter the chains around the mode, somewhat more widely than its curvature implies."""
    root = symmetric_power(-mode.hessian, -0.5)
    positions = 1.5 * rng.standard_normal((chains, len(root)))
    lowest_log_density = mode.value - 10 * len(root) - 50

    def is_plausible(position: np.ndarray) -> bool:
        log_density, _ = value_and_gradient(mode.coordinates + root @ position, *data)
        return log_density > lowest_log_density

    for chain in range(chains):
        while not is_plausible(positions[chain]):
            positions[chain] /= 2
    return Launch(data, mode.coordinates, root, positions)


class _Chains:
    """Chains that share one metric, and advance a block of draws at a time."""

    def __init__(
        self,
        kernel: nuts.Kernel,
        target_accept: float,
        launch: Launch,
        pool: Executor,
        rng: np.random.Generator,
        report_block: Callable[[], None],
    ) -> None:
        self.kernel = kernel
        self.target_accept = target_accept
        self.pool = pool
        self.rng = rng
        self.report_block = report_block
        self.data = launch.data
        self.metric = Whitening.linear(launch.centre, launch.root)
        self.positions = launch.positions
        # In a standard normal, the best step shrinks with the fourth root of the dimension.
        self.set_step_size(len(launch.centre) ** -0.25 / 2)

    def set_step_size(self, step_size: float) -> None:
        """Give every chain this step size, and start its adaptation afresh."""
        self.adaptations = [nuts.start_adaptation(step_size)] * len(self.positions)

    def step_size(self) -> float:
        """Return the median of the chains' adapted step sizes."""
        return float(np.median([nuts.adapted_step_size(state) for state in self.adaptations]))

    def run(self, block_count: int, tune: bool) -> nuts.Block:
        """Advance every chain by so many blocks, and return the draws by chain and draw."""

        def advance(seed: np.int64, position: np.ndarray, adaptation: np.ndarray) -> engine.Nest:
            point, _ = self.metric.points(position)
            value_and_gradient = self.kernel.slope(point, *self.data)
            state = (position, value_and_gradient, adaptation)
            return self.kernel.advance(
                seed, *state, tune, self.target_accept, self.metric, *self.data
            )

        seeds = self.rng.integers(2**62, size=(len(self.positions), block_count))
        blocks = []
        for block_seeds in seeds.T:
            results = list(self.pool.map(advance, block_seeds, self.positions, self.adaptations))
            block, self.adaptations = engine.stacked(results)
            self.positions = block.positions[:, -1]
            blocks.append(block)
            self.report_block()
        return engine.tree_map(lambda *parts: np.concatenate(parts, axis=1), *blocks)

    def warm_up(self, tune: int) -> None:
        """Adapt the step size and the metric, over about `tune` draws of each chain."""
        for stage in _WARM_UP:
            block_count = stage.blocks(tune)
            if block_count == 0:
                continue
            draws = self.run(block_count, tune=True)
            if stage.updates_metric:
                self._update_metric(draws)

    def _update_metric(self, draws: nuts.Block) -> None:
        """Fit the metric to the draws of all chains, and keep each chain at its point."""
        points, _ = self.metric.points(self.positions)
        positions = np.concatenate(draws.positions)
        gradients = np.concatenate(draws.gradients)
        self.metric = self.metric.fitted(positions, gradients)
        self.positions = self.metric.positions(points)
        self.set_step_size(self.step_size())


def _lengthened_to_save_a_doubling(step_size: float) -> float:
    """Lengthen the step slightly, if that spares the trajectories a doubling.

    They have 1, 3, 7, ... steps, and in a standard normal they turn after a length of π.
    """
    step_counts = 2.0 ** np.arange(2, 10) - 1
    sizes_that_turn = 1.08 * np.pi / step_counts
    within_reach = sizes_that_turn[sizes_that_turn < 1.16 * step_size]
    return float(within_reach.max(initial=step_size))


def _compile(kernel: nuts.Kernel, target: Target, target_accept: float) -> None:
    """Compile the kernel by running one block, with steps so long that they diverge at once."""
    origin = np.zeros(target.size)
    value_and_gradient = (0.0, origin)
    adaptation = nuts.start_adaptation(1e6)
    metric = Whitening.linear(origin, np.eye(target.size))
    kernel.advance(
        0, origin, value_and_gradient, adaptation, False, target_accept, metric, *target.data
    )


def run_chains(
    target: Target, find_launch: Callable[[], Launch], settings: Settings, rng: np.random.Generator
) -> tuple[np.ndarray, Statistics]:
    """Sample the target. Return the points and the sampler's statistics, by chain and draw.

    `find_launch` runs while the kernel compiles. Unless the user has set `target_accept`, the step
    size is adjusted after the warm-up: up to save work, and down if draws diverge.
    """
    kernel = nuts.kernel(target.log_density, target.setting)
    target_accept = settings.target_accept or _TARGET_ACCEPT
    may_adjust_step = settings.target_accept is None
    warm_up_blocks = sum(stage.blocks(settings.tune) for stage in _WARM_UP)
    kept_blocks = math.ceil(settings.draws / nuts.BLOCK)
    with (
        ThreadPoolExecutor(min(settings.chains, os.cpu_count() or 1)) as pool,
        progress_bar("Sampling", warm_up_blocks + kept_blocks, settings.progressbar) as tick,
    ):
        compilation = pool.submit(_compile, kernel, target, target_accept)
        chains = _Chains(kernel, target_accept, find_launch(), pool, rng, tick)
        compilation.result()

        chains.warm_up(settings.tune)
        step_size = chains.step_size()
        if may_adjust_step:
            step_size = _lengthened_to_save_a_doubling(step_size)
        chains.set_step_size(step_size)

        kept = chains.run(kept_blocks, tune=False)
        if may_adjust_step and kept.statistics["diverging"].mean() > _DIVERGENT_SHARE_TO_REDRAW:
            chains.set_step_size(_REDRAW_STEP_FACTOR * chains.step_size())
            kept = chains.run(kept_blocks, tune=False)

    kept = engine.tree_map(lambda values: values[:, : settings.draws], kept)
    points, log_jacobian = chains.metric.points(kept.positions)
    # The chains recorded the density of the positions, and not that of the points.
    log_densities = kept.statistics["lp"] - log_jacobian
    return points, kept.statistics | {"lp": log_densities}
