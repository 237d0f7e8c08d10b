"""Learn from the user's own series."""

from collections.abc import Hashable, Mapping

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bayesrisk.data.calendars import dates_of, days_apart
from bayesrisk.data.measures import with_measure
from bayesrisk.data.returns import Returns, as_returns, check_sample
from bayesrisk.dynamics.variances.running_means import FEATURES, RANGE_FEATURES
from bayesrisk.exceptions import ArgumentError, DataError, quietly
from bayesrisk.learned.record import Contents, Learned, Source
from bayesrisk.learned.usage import are_alike, period_in_words
from bayesrisk.parallel import Executor, check_executor, run_tasks
from bayesrisk.parameters.arguments import Seed, as_generator
from bayesrisk.pretraining.network import NetworkTask, learned_weights
from bayesrisk.pretraining.prior import (
    estimated_coordinates,
    law_of,
    pieces_of,
    prior_tasks,
    vague_law,
)
from bayesrisk.pretraining.segments import Series
from bayesrisk.progress import waiting

_FEWEST_SERIES, _FEWEST_RETURNS = 3, 250
_LONGEST_STRETCH = 250
_NO_CLASS = "all"


def pretrain(
    series: Mapping[Hashable, ArrayLike] | pd.DataFrame,
    *,
    realised: Mapping[Hashable, ArrayLike] | None = None,
    classes: Mapping[Hashable, str] | None = None,
    seed: Seed = 0,
    executor: Executor | None = None,
    progressbar: bool | None = None,
) -> Learned:
    """Learn the weights of `Pretrained` and a joint prior from many series.

    The weights maximise the skew t likelihood of all the series together. The prior describes the
    estimates that pieces of the series give, in unit-free coordinates: it is an empirical Bayes
    prior (Efron and Morris 1973). Dozens of series of ten years each make a useful result.

    Parameters
    ----------
    series : dict or DataFrame
        Returns by name, each in any units and on its own dates. All must have one frequency. It
        takes at least 3 series, of at least 250 returns each. A table's missing values are skipped.
    realised : dict, optional
        For some or all of those names, a measure such as `range_variance` gives. Without any,
        `Pretrained` will take no ``realised=``.
    classes : dict, optional
        The asset class of each name. It is only recorded, in `Learned.sources`.
    seed : int
        The same seed gives the same result, on any `executor`.
    executor : concurrent.futures.Executor or Dask Client, optional
        Where the networks and the parts are fitted.
    progressbar : bool, optional
        By default it shows in a terminal or notebook only.

    Examples
    --------
    >>> learned = br.pretrain(returns_by_name)  # doctest: +SKIP
    >>> br.Ensemble(learned=learned).fit(y).risk(0.01)  # doctest: +SKIP
    """
    check_executor(executor)
    rng = as_generator(seed)
    returns = _checked(series, realised, classes)
    sources, period = _sources(returns, classes or {}), _common_period(returns)
    all_series = _standardised(list(returns.values()))

    counts = [FEATURES]
    if any(series.measure.any() for series in all_series):
        counts.append(FEATURES + RANGE_FEATURES)
    network_seed = int(rng.integers(2**62))
    tasks = [NetworkTask(all_series, count, network_seed) for count in counts]
    weights, *others = run_tasks(learned_weights, tasks, executor, "Training", progressbar)
    vague = Contents(sources, period, weights, others[0] if others else None, vague_law())

    with waiting("Filtering the series", progressbar):
        fits = prior_tasks(pieces_of(all_series, rng), Learned.of(vague))
    tables = run_tasks(estimated_coordinates, fits, executor, "Fitting the parts", progressbar)
    estimates = {label: values for table in tables for label, values in table.items()}
    return Learned.of(vague._replace(prior=law_of(estimates, vague.prior)))


def _checked(
    series: Mapping[Hashable, ArrayLike] | pd.DataFrame,
    realised: Mapping[Hashable, ArrayLike] | None,
    classes: Mapping[Hashable, str] | None,
) -> dict[Hashable, Returns]:
    if isinstance(series, pd.DataFrame):
        if series.columns.has_duplicates:
            raise DataError("Two columns have the same name.")
        series = {name: column.dropna() for name, column in series.items()}
    if not isinstance(series, Mapping):
        raise ArgumentError("Pass the returns by name: {'name': returns, ...}, or as a DataFrame.")
    if len(series) < _FEWEST_SERIES:
        raise DataError(f"pretrain needs at least {_FEWEST_SERIES} series, not {len(series)}.")
    for argument, given in (("realised", realised), ("classes", classes)):
        if not isinstance(given, Mapping | None):
            raise ArgumentError(f"{argument} must be a dict by the names of the series.")
        if unknown := [name for name in given or {} if name not in series]:
            raise ArgumentError(f"{argument} has {unknown[0]!r}, which is none of the series.")
    checked = {}
    for name, values in series.items():
        try:
            checked[name] = _one_series(values, (realised or {}).get(name))
        except DataError as error:
            raise DataError(f"In the series {name!r}: {error}") from None
    return checked


def _one_series(values: ArrayLike, measure: ArrayLike | None) -> Returns:
    # Jumps and halts are part of what markets do, so they are learned from without a warning.
    with quietly():
        returns = as_returns(values)
        check_sample(returns)
    if returns.assets:
        raise DataError(f"It has {returns.dim} columns. Give each its own name.")
    if len(returns) < _FEWEST_RETURNS:
        raise DataError(f"It has {len(returns)} returns, and needs at least {_FEWEST_RETURNS}.")
    return with_measure(returns, measure)


def _common_period(returns: Mapping[Hashable, Returns]) -> float | None:
    periods = {name: days_apart(series.index) for name, series in returns.items()}
    known = {name: period for name, period in periods.items() if period is not None}
    if not known:
        return None
    usual = float(np.median(list(known.values())))
    for name, period in known.items():
        if not are_alike(period, usual):
            raise DataError(
                f"The returns of {name!r} are {period_in_words(period)}, but most others are "
                f"{period_in_words(usual)}. Learn from one frequency at a time."
            )
    return usual


def _sources(returns: Mapping[Hashable, Returns], classes: Mapping[Hashable, str]) -> list[Source]:
    by_class: dict[str, list[Returns]] = {}
    for name, series in returns.items():
        by_class.setdefault(str(classes.get(name, _NO_CLASS)), []).append(series)
    sources = []
    for asset_class, members in by_class.items():
        dated = [x for x in (dates_of(series.index) for series in members) if x is not None]
        ends = sorted(f"{dates[end]:%Y-%m-%d}" for dates in dated for end in (0, -1))
        first, last = (ends[0], ends[-1]) if ends else (None, None)
        sources.append(Source(asset_class, len(members), sum(map(len, members)), first, last))
    return sources


def _standardised(all_returns: list[Returns]) -> list[Series]:
    """Series without dates are taken to end together."""
    times = []
    for returns in all_returns:
        dates = dates_of(returns.index)
        times.append(np.arange(-len(returns), 0) if dates is None else dates.as_unit("s").asi8)
    calendar = np.unique(np.concatenate(times))
    stretch = min(_LONGEST_STRETCH, len(calendar) // 8)
    all_series = []
    for returns, own_times in zip(all_returns, times, strict=True):
        measure = np.zeros(len(returns))
        if returns.realised is not None and returns.realised.any():
            measure = returns.realised / returns.realised.mean()
        # Rounding makes the result the same in any units, which training would not otherwise be.
        values = (returns.values / returns.values.std()).round(8)
        stretches = np.searchsorted(calendar, own_times) // stretch
        all_series.append(Series(values, measure.round(8), stretches))
    return all_series
