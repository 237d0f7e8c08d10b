"""The rows that the network learns from: each date's features, and the shock that followed.

Series are cut into segments with random starts, so the network meets histories of every length.
"""

from collections.abc import Iterator, Sequence
from itertools import islice
from typing import NamedTuple

import numpy as np

from bayesrisk import engine
from bayesrisk.dynamics.base import Sample, State
from bayesrisk.dynamics.variances import running_means as running
from bayesrisk.lazy import pt
from bayesrisk.parameters.parameter import Tensor

_LENGTHS = (300, 500, 500, 1250, 2500)
# So many dates set a segment's first state, and are not forecast.
_WARM_UP = 20
_SHORTEST = 60
# A short position, a yield and an inverted exchange rate all mirror some other series.
_MIRRORED_SHARE = 0.15
# So many segments lose their ranges for a while, so that the network learns to do without.
_INTERRUPTED_SHARE = 0.15
_ROWS_WANTED, _MOST_PASSES = 2_000_000, 4
# Against the series' own spread. A price that is stale for so long teaches nothing.
_LEAST_SIZE = 1e-3
_SEGMENTS_AT_ONCE = 16


class Series(NamedTuple):
    """One series to learn from."""

    returns: np.ndarray  # over their standard deviation
    measure: np.ndarray  # 0 where it is missing
    stretch: np.ndarray  # numbers the stretches of time, which are the same for every series


class Rows(NamedTuple):
    features: np.ndarray
    shocks: np.ndarray  # over the usual size
    series: np.ndarray  # its position
    sign: np.ndarray  # −1 if it is mirrored
    stretch: np.ndarray


class _Segment(NamedTuple):
    position: int
    sign: float
    series: Series


def _segments(all_series: Sequence[Series], rng: np.random.Generator) -> Iterator[_Segment]:
    total = sum(len(series.returns) for series in all_series)
    passes = min(max(_ROWS_WANTED // total, 1), _MOST_PASSES)
    for position, series in list(enumerate(all_series)) * passes:
        first = 0
        while first + _SHORTEST <= len(series.returns):
            length = rng.choice(_LENGTHS)
            returns, measure, stretch = (column[first : first + length] for column in series)
            first += length - _WARM_UP
            if rng.random() * total > _ROWS_WANTED:
                continue  # there are more rows than the network needs
            sign = -1.0 if rng.random() < _MIRRORED_SHARE else 1.0
            if rng.random() < _INTERRUPTED_SHARE:
                gap_start, gap_stop = np.sort(rng.integers(len(measure), size=2))
                measure = measure.copy()
                measure[gap_start:gap_stop] = 0.0
            yield _Segment(position, sign, Series(sign * returns, measure, stretch))


def _readings(columns: tuple[Tensor, Tensor]) -> tuple[Tensor, Tensor]:
    """Each date's features and usual size, from the dates before it."""
    shocks, measure = columns
    early = Sample(shocks[:_WARM_UP], pt.ones(_WARM_UP), x=measure[:_WARM_UP, None])

    def step(state: State, row: tuple[Tensor, Tensor], _: tuple[()]) -> tuple[State, Tensor]:
        (means, ranges), (shock, day_measure) = state, row
        reading = running.features_with_ranges(means, ranges), running.usual_size(means)
        ranges = running.next_range_means(ranges, means, shock, pt.sqrt(day_measure))
        return (running.next_means(means, shock), ranges), reading

    first = running.first_means(early), running.first_range_means(early)
    return engine.loop(step, first, columns, ())[1]


def training_rows(all_series: Sequence[Series], count: int, rng: np.random.Generator) -> Rows:
    """With the first `count` features."""
    segments, pieces = _segments(all_series, rng), []
    while chunk := list(islice(segments, _SEGMENTS_AT_ONCE)):
        padded = [
            tuple(engine.pad(column, max(_LENGTHS)) for column in segment.series[:2])
            for segment in chunk
        ]
        readings = engine.batched(_readings)(engine.stacked(padded))
        for (position, sign, series), features, sizes in zip(chunk, *readings, strict=True):
            dates = np.arange(_WARM_UP, len(series.returns))
            dates = dates[sizes[dates] > _LEAST_SIZE]
            pieces.append(
                Rows(
                    features[dates, :count],
                    series.returns[dates] / sizes[dates],
                    np.full(len(dates), position),
                    np.full(len(dates), sign),
                    series.stretch[dates],
                )
            )
    return Rows(*map(np.concatenate, zip(*pieces, strict=True)))
