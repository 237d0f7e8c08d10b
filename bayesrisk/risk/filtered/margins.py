"""The one-asset models of a filtered simulation, which give each asset's mean and volatility."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property, partial
from operator import itemgetter
from typing import NamedTuple

import numpy as np

from bayesrisk import engine
from bayesrisk.dynamics.base import Sample, State
from bayesrisk.exceptions import quietly
from bayesrisk.families.symmetric.normal import Normal
from bayesrisk.parallel import Executor, InTurn, run_tasks
from bayesrisk.parameters.parameter import Params, Tensor
from bayesrisk.process.filtering import Process, Start, padded_sample
from bayesrisk.process.simulation import driven_path
from bayesrisk.risk.basis import ProcessBasis
from bayesrisk.risk.filtered.residuals import MarginMoments, Residuals
from bayesrisk.risk.predictors.base import Predictor
from bayesrisk.risk.question import question_about_rows
from bayesrisk.risk.scenarios import Scenarios

ASSETS_IN_A_BATCH = 256
_DATES_AT_ONCE = 256
# The relative error of a volatility whose parameters were not fitted to its own asset.
_ERROR_WITHOUT_A_FIT = 0.12


class _Driven(NamedTuple):
    rows: np.ndarray
    days: np.ndarray
    moments: MarginMoments


def _begins_with(longer: np.ndarray, rows: np.ndarray) -> bool:
    return np.array_equal(longer[: len(rows)], rows)


def _path_moments(process: Process, innovations: Tensor, start: Start) -> tuple[Tensor, ...]:
    return driven_path(process, (*start, innovations), (), None)[1:]


class Margins(ABC):
    """Thousands of assets take seconds, so the latest moments are kept for the next question."""

    def __init__(self, sample: np.ndarray) -> None:
        self.sample = sample  # the fitted returns, by date and asset
        self._residuals: Residuals | None = None
        self._driven: _Driven | None = None

    @property
    @abstractmethod
    def errors(self) -> np.ndarray:
        """The relative standard error of each asset's volatility."""

    @abstractmethod
    def _filter(self, history: np.ndarray, executor: Executor | None) -> MarginMoments:
        """The moments of each row of a history that begins with the `sample`."""

    @abstractmethod
    def _recursion(self, asset: int) -> Scenarios:
        """One row of values, under which the asset's paths are simulated."""

    def residuals(self, rows: np.ndarray, executor: Executor | None = None) -> Residuals:
        """Of these `rows`, which begin with the `sample`; and perhaps of later ones too."""
        known = self._residuals
        if known is None or not _begins_with(known.rows, rows):
            # No forecast uses the last row's returns, so any will do.
            moments = self._filter(np.concatenate([rows, self.sample[:1]]), executor)
            known = self._residuals = Residuals(rows, moments, len(self.sample))
        return known

    def driven(self, rows: np.ndarray, residuals: np.ndarray, days: np.ndarray) -> MarginMoments:
        """By path, period and asset: after the `rows`, when those `days`' residuals come again."""
        known = self._driven
        if known is None or not (
            np.array_equal(known.rows, rows) and _begins_with(known.days, days)
        ):
            moments = MarginMoments(*np.empty((2, *days.shape, rows.shape[1])))
            for asset in range(rows.shape[1]):
                mean, variance = self._drive(asset, rows[:, asset], residuals[days, asset])
                moments.mean[..., asset], moments.volatility[..., asset] = mean, np.sqrt(variance)
            known = self._driven = _Driven(rows, days, moments)
        return engine.tree_map(itemgetter(slice(len(days))), known.moments)

    def _drive(self, asset: int, returns: np.ndarray, innovations: np.ndarray) -> engine.Nest:
        recursion = self._recursion(asset)
        state = next(recursion.states(np.append(returns, 0.0), len(returns)))
        start = engine.tree_map(itemgetter(0), (dict(recursion.params), state))
        process = replace(recursion.process.with_nothing_held(), family=Normal())
        return engine.many(_path_moments, process)(innovations, start)


def _first_state(process: Process, returns: Tensor, params: Params, weights: Tensor) -> State:
    return process.initial_state(params, Sample(returns, weights))


def _filter_stretch(
    process: Process, asset: tuple[State, Tensor], params: Params
) -> tuple[State, tuple[Tensor, Tensor]]:
    state, returns = asset
    return process.filter((params, state), returns)


def _filter_batch(process: Process, batch: tuple[np.ndarray, np.ndarray]) -> MarginMoments:
    """Filter the assets side by side. The batch is their fitted returns and their history."""
    sample, history = padded_sample(batch[0]), batch[1]
    params, process = process.space().params(np.empty(0)), process.with_nothing_held()
    state = engine.batched(_first_state, process)(sample.rows.T, params, sample.weights)
    stretches = []
    for first in range(0, len(history), _DATES_AT_ONCE):
        rows = engine.pad(history[first : first + _DATES_AT_ONCE], _DATES_AT_ONCE)
        state, moments = engine.batched(_filter_stretch, process)((state, rows.T), params)
        stretches.append(moments)
    mean, variance = (np.hstack(x).T[: len(history)] for x in zip(*stretches, strict=True))
    return MarginMoments(mean, np.sqrt(variance))


class SharedMargins(Margins):
    """One process, all of whose parameters are held, for every asset."""

    def __init__(self, sample: np.ndarray, process: Process) -> None:
        super().__init__(sample)
        self.process = process

    @property
    def errors(self) -> np.ndarray:
        return np.full(self.sample.shape[1], _ERROR_WITHOUT_A_FIT)

    def _filter(self, history: np.ndarray, executor: Executor | None) -> MarginMoments:
        ends = range(ASSETS_IN_A_BATCH, history.shape[1], ASSETS_IN_A_BATCH)
        batches = list(zip(np.hsplit(self.sample, ends), np.hsplit(history, ends), strict=True))
        if len(batches) == 1:
            return _filter_batch(self.process, batches[0])
        filter_batch = partial(_filter_batch, self.process)
        pieces = run_tasks(filter_batch, batches, executor, "Filtering the assets", None)
        return engine.tree_map(lambda *columns: np.hstack(columns), *pieces)

    def _recursion(self, asset: int) -> Scenarios:
        params = self.process.space().params(np.empty((1, 0)))
        return Scenarios(self.process, params, self.sample[:, asset])


class FittedMargins(Margins):
    """Each asset has a fit or a posterior of its own."""

    def __init__(self, sample: np.ndarray, predictors: Sequence[Predictor]) -> None:
        super().__init__(sample)
        self.predictors = predictors

    @cached_property
    def errors(self) -> np.ndarray:
        """From the band of the last fitted volatility."""
        errors = []
        for predictor, returns in zip(self.predictors, self.sample.T, strict=True):
            question = question_about_rows(returns, len(returns) - 1).about("volatility")
            with quietly():
                band = predictor.answer(question).figures
            errors.append((band.sd / band.point).item())
        return np.nan_to_num(errors, nan=_ERROR_WITHOUT_A_FIT)

    def _filter(self, history: np.ndarray, executor: Executor | None) -> MarginMoments:
        def filter_asset(asset: int) -> np.ndarray:
            with quietly():
                moments = self.predictors[asset].moments(question_about_rows(history[:, asset], 0))
            return np.hstack([moments.value.mean, np.sqrt(moments.value.variance)])

        assets = range(history.shape[1])
        columns = run_tasks(filter_asset, assets, InTurn(), "Filtering the assets", None)
        return MarginMoments(*np.transpose(list(columns)))

    def _recursion(self, asset: int) -> Scenarios:
        basis = self.predictors[asset].basis
        assert isinstance(basis, ProcessBasis)  # any other margin has no horizons
        return basis.typical()
