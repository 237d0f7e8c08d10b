"""Returns as an observed variable of any PyMC model."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from bayesrisk import engine
from bayesrisk.bayes.compat import pm
from bayesrisk.bayes.coordinates import Dims, check_coordinates
from bayesrisk.bayes.distribution import as_double
from bayesrisk.data.returns import Returns
from bayesrisk.dynamics.base import Sample
from bayesrisk.dynamics.covariances.base import diagonal
from bayesrisk.exceptions import ArgumentError, ParameterError
from bayesrisk.lazy import pt
from bayesrisk.parameters.parameter import Parameter, Params, Scale, Tensor, layout_of
from bayesrisk.process.filtering import Process
from bayesrisk.process.simulation import replicate


class _Series(NamedTuple):
    """The inputs for filtering one series, or for several along a first axis."""

    rows: Tensor
    entries: Tensor
    fallback_entries: Tensor  # filtered in place of inadmissible ones, to keep gradients finite
    scale: Scale


@dataclass(frozen=True)
class Observation:
    """Returns that a process explains, as one series or several.

    A panel under a joint model is one series. A table under a model of one asset has a series for
    each column, with its own row of entries.
    """

    process: Process
    returns: Returns
    pilot: Params | None = None

    @property
    def by_column(self) -> bool:
        return self.returns.dim > self.process.dim

    @cached_property
    def _rows_by_series(self) -> np.ndarray:
        return self.returns.values.T if self.by_column else self.returns.rows[None]

    @cached_property
    def _scales(self) -> list[Scale]:
        return [self.process.scale_of(rows) for rows in self._rows_by_series]

    @property
    def _series_count(self) -> int:
        return len(self._rows_by_series)

    def entries_of(self, params: Params) -> Tensor:
        """Turn a number or a tensor for each free parameter into entries, by series."""
        space = self.process.space()
        space.check_names(params)
        for name in params:
            if name in space.held:
                raise ParameterError(f"The model holds {name} already, so leave it out of params.")
        pieces = [np.empty((self._series_count, 0))]  # in case nothing is free
        for parameter in space.free:
            pieces.append(self._parameter_entries(parameter, params[parameter.name]))
        return pt.concatenate(pieces, axis=1)

    def _parameter_entries(self, parameter: Parameter, given: Tensor | ArrayLike) -> Tensor:
        try:
            value = as_double(given)
        except (TypeError, ValueError):
            raise ParameterError(
                f"{parameter.name} must be a number or a PyMC variable, not {given!r}."
            ) from None
        layout = layout_of(parameter)
        shape = layout.shape
        if self.by_column:
            shape = (*shape, self.returns.dim)
            if value.ndim == len(layout.shape):  # the columns share the value
                value = value[..., None]
        if not _may_broadcast(value.type.shape, shape):
            raise ParameterError(
                f"{parameter.name} must have the shape {shape}, not {value.type.shape}."
            )

        value = pt.specify_shape(value + np.zeros(shape), shape)
        by_series = pt.moveaxis(value, -1, 0) if self.by_column else value[None]
        entries_shape = (self._series_count, parameter.size or 1)
        entries = pt.specify_shape(layout.entries(by_series), entries_shape)
        if layout.kind == "full":
            return entries
        # A matrix without its layout's structure, such as symmetry, has no density.
        has_structure = pt.allclose(layout.value(entries), by_series)
        return pt.switch(has_structure, entries, np.nan)

    def _series(self, values: Tensor, entries: Tensor) -> _Series:
        """Arrange the returns `values` and the entries as tensors, by series."""
        rows = pt.specify_shape(values, self.returns.values.shape)
        if self.process.regressors:
            rows = pt.concatenate([rows[:, None], self.returns.rows[:, 1:]], axis=1)
        rows = rows.T if self.by_column else rows[None]
        space = self.process.space()
        fallback = np.array([space.first_entries(scale) for scale in self._scales])
        entries = pt.specify_shape(entries.reshape(fallback.shape), fallback.shape)
        series = _Series(rows, entries, fallback, engine.stacked(self._scales))
        return engine.tree_map(pt.as_tensor, series)

    def _by_date(
        self, function: engine.GraphFunction, values: Tensor, entries: Tensor
    ) -> tuple[Tensor, Tensor]:
        """Apply ``function(process, params, sample)`` to each series.

        Return its results by date, and whether each series' entries are admissible.
        """
        process = self.process

        def apply(series: _Series, pilot: Params | None) -> tuple[Tensor, Tensor]:
            is_admissible = process.admits(series.entries, series.scale)
            safe_entries = pt.switch(is_admissible, series.entries, series.fallback_entries)
            params = process.space().params_graph(safe_entries)
            sample = Sample(series.rows, pt.as_tensor(np.ones(len(self.returns))), pilot)
            return function(process, params, sample), is_admissible

        all_series = self._series(values, entries)
        if self.by_column:
            results, is_admissible = engine.mapped(apply, all_series, None)
            return results.T, is_admissible
        only_series = engine.tree_map(lambda by_series: by_series[0], all_series)
        return apply(only_series, engine.tree_map(pt.as_tensor, self.pilot))

    def log_densities(self, values: Tensor, entries: Tensor, _row: Tensor) -> Tensor:
        """Return the log-density of each date, which is −∞ for inadmissible entries."""
        terms, is_admissible = self._by_date(Process.log_densities, values, entries)
        return pt.switch(is_admissible, terms, -np.inf)

    def volatility(self, entries: Tensor) -> Tensor:
        """Return the volatility of each date, which is NaN for inadmissible entries."""
        values = pt.as_tensor(self.returns.values)
        variances, is_admissible = self._by_date(_variances, values, entries)
        return pt.switch(is_admissible, pt.sqrt(variances), np.nan)

    def simulate(
        self,
        entries: np.ndarray,
        _row: np.ndarray,
        rng: np.random.Generator,
        size: Sequence[int] | None = None,
    ) -> np.ndarray:
        """Simulate returns like the observed ones. They are NaN for inadmissible entries."""
        process = self.process
        admits = engine.compiled(Process.admits, process)
        entries = entries.reshape(self._series_count, -1)
        simulated = []
        for index, rows in enumerate(self._rows_by_series):
            if admits(entries[index], self._scales[index]):
                params = process.space().params(entries[index][None])
                new_rows = replicate(process, params, rows, rng)[0]
            else:
                new_rows = np.full(rows.shape, np.nan)
            simulated.append(process.returns_in(new_rows))
        return np.transpose(simulated) if self.by_column else simulated[0]

    def variable(self, name: str, entries: Tensor, dims: Dims) -> Tensor:
        """Add the observed variable to the enclosing PyMC model."""
        return pm.CustomDist(
            name,
            entries.ravel(),
            np.zeros(self.process.dim),  # tells PyMC the length of a row
            logp=self.log_densities,
            random=self.simulate,
            signature="(k),(n)->(n)" if self.process.dim > 1 else "(k),(n)->()",
            observed=self.returns.values,
            dims=dims,
        )


def _may_broadcast(static_shape: tuple[int | None, ...], target: tuple[int, ...]) -> bool:
    """Say whether a tensor can broadcast to `target`. A length of None is not known yet."""
    if len(static_shape) > len(target):
        return False
    lengths = zip(reversed(static_shape), reversed(target), strict=False)
    return all(length in (None, 1, target_length) for length, target_length in lengths)


def _variances(process: Process, params: Params, sample: Sample) -> Tensor:
    _, variance = process.moments(params, sample)
    return variance if process.dim == 1 else diagonal(variance)


def observe(
    name: str,
    observation: Observation,
    params: Mapping[str, Tensor | ArrayLike],
    dims: Dims,
    path: str | None,
) -> Tensor:
    """Add the returns to the enclosing model, and record their volatility under the name `path`."""
    model = pm.Model.get_context(error_if_none=False)
    if model is None:
        raise ArgumentError("Call observe inside a block `with pm.Model():`.")
    entries = observation.entries_of(params)
    check_coordinates(model, observation.returns, dims, params)
    variable = observation.variable(name, entries, dims)
    if path is not None:
        pm.Deterministic(path, observation.volatility(entries), dims=dims)
    return variable
