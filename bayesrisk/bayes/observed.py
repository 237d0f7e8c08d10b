"""Returns as an observed variable of any PyMC model."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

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


@dataclass(frozen=True)
class Observation:
    """Of one series or panel; or of a table's columns, each with its own row of entries."""

    process: Process
    returns: Returns
    pilot: Params | None = None

    @property
    def by_column(self) -> bool:
        return self.returns.dim > self.process.dim

    @cached_property
    def _samples(self) -> np.ndarray:
        return self.returns.values.T if self.by_column else self.returns.rows[None]

    @cached_property
    def _scales(self) -> list[Scale]:
        return [self.process.scale_of(rows) for rows in self._samples]

    def entries_of(self, params: Params) -> Tensor:
        """From a number or a tensor for each free parameter."""
        space = self.process.space()
        space.check_names(params)
        if held := [name for name in params if name in space.held]:
            raise ParameterError(f"The model holds {held[0]} already, so leave it out of params.")
        pieces = [self._entries(p, params[p.name]) for p in space.free]
        return pt.concatenate([np.empty((len(self._samples), 0)), *pieces], axis=1)

    def _entries(self, parameter: Parameter, given: object) -> Tensor:
        try:
            value, layout = as_double(given), layout_of(parameter)
        except (TypeError, ValueError):
            raise ParameterError(
                f"{parameter.name} must be a number or a PyMC variable, not {given!r}."
            ) from None
        shape = layout.shape + (self.returns.dim,) * self.by_column
        if self.by_column and value.ndim == len(layout.shape):
            value = value[..., None]
        sizes = zip(value.type.shape[::-1], shape[::-1], strict=False)
        if value.ndim > len(shape) or any(size not in (None, 1, own) for size, own in sizes):
            raise ParameterError(
                f"{parameter.name} must have the shape {shape}, not {value.type.shape}."
            )
        value = pt.specify_shape(value + np.zeros(shape), shape)
        value = pt.moveaxis(value, -1, 0) if self.by_column else value[None]
        entries = pt.specify_shape(layout.entries(value), (len(self._samples), parameter.size or 1))
        if layout.kind == "full":
            return entries
        # A matrix that is not of its kind has no density.
        return pt.switch(pt.allclose(layout.value(entries), value), entries, np.nan)

    def _each(self, function: engine.GraphFunction, value: Tensor, entries: Tensor) -> Tensor:
        """``function(process, params, sample)`` by date, and whether the entries are admissible."""
        process, space = self.process, self.process.space()

        def of_one(own: engine.Nest, pilot: Params | None) -> tuple[Tensor, Tensor]:
            rows, entries, spare, scale = own
            admitted = process.admits(entries, scale)
            params = space.params_graph(pt.switch(admitted, entries, spare))
            sample = Sample(rows, pt.as_tensor(np.ones(len(self.returns))), pilot)
            return function(process, params, sample), admitted

        rows = pt.specify_shape(value, self.returns.values.shape)
        if process.regressors:
            rows = pt.concatenate([rows[:, None], self.returns.rows[:, 1:]], axis=1)
        spares = np.array([space.first_entries(scale) for scale in self._scales])
        entries = pt.specify_shape(entries.reshape(spares.shape), spares.shape)
        each = rows.T if self.by_column else rows[None], entries, spares
        each = engine.tree_map(pt.as_tensor, (*each, engine.stacked(self._scales)))
        if not self.by_column:
            return of_one(*engine.tree_map(pt.as_tensor, (_first(each), self.pilot)))
        found, admitted = engine.mapped(of_one, each, None)
        return found.T, admitted

    def log_densities(self, value: Tensor, entries: Tensor, _: Tensor) -> Tensor:
        terms, admitted = self._each(Process.log_densities, value, entries)
        return pt.switch(admitted, terms, -np.inf)

    def volatility(self, entries: Tensor) -> Tensor:
        variance, admitted = self._each(_variances, pt.as_tensor(self.returns.values), entries)
        return pt.switch(admitted, pt.sqrt(variance), np.nan)

    def simulate(
        self, entries: np.ndarray, _: np.ndarray, rng: Any = None, size: object = None
    ) -> np.ndarray:
        process, series = self.process, []
        each = entries.reshape(len(self._samples), -1), self._samples, self._scales
        for own, rows, scale in zip(*each, strict=True):
            if engine.compiled(Process.admits, process)(own, scale):
                rows = replicate(process, process.space().params(own[None]), rows, rng)[0]
                series.append(process.returns_in(rows))
            else:
                series.append(np.nan * process.returns_in(rows))
        return np.transpose(series) if self.by_column else series[0]

    def variable(self, name: str, entries: Tensor, dims: Dims) -> Tensor:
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


def _first(rows: engine.Nest) -> engine.Nest:
    return engine.tree_map(lambda x: x[0], rows)


def _variances(process: Process, params: Params, sample: Sample) -> Tensor:
    variance = process.moments(params, sample)[1]
    return variance if process.dim == 1 else diagonal(variance)


def observe(
    name: str, observation: Observation, params: Mapping[str, object], dims: Dims, path: str | None
) -> Tensor:
    if (model := pm.Model.get_context(error_if_none=False)) is None:
        raise ArgumentError("Call observe inside a block `with pm.Model():`.")
    entries = observation.entries_of(params)
    check_coordinates(model, observation.returns, dims, params)
    variable = observation.variable(name, entries, dims)
    if path is not None:
        pm.Deterministic(path, observation.volatility(entries), dims=dims)
    return variable
