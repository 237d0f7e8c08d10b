"""Returns as an observed variable of any PyMC model."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from operator import itemgetter
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bayesrisk import engine
from bayesrisk.bayes.compat import pm
from bayesrisk.bayes.coordinates import Dims, check_coordinates, check_dates
from bayesrisk.bayes.distribution import as_double
from bayesrisk.bayes.observed_inputs import Inputs, is_plain_data, read_inputs
from bayesrisk.data.returns import Returns
from bayesrisk.dynamics.base import Sample
from bayesrisk.dynamics.covariances.base import diagonal
from bayesrisk.exceptions import ArgumentError
from bayesrisk.lazy import pt
from bayesrisk.parameters.parameter import Params, Scale, Tensor
from bayesrisk.process.filtering import Process
from bayesrisk.process.simulation import replicate
from bayesrisk.process.varying import admits_with_paths, path_key, with_paths


class _Series(NamedTuple):
    """The inputs for filtering one series, or for several along a first axis."""

    rows: Tensor
    entries: Tensor
    paths: Mapping[str, Tensor]
    fallback_entries: Tensor  # filtered in place of inadmissible ones, to keep gradients finite
    scale: Scale


@dataclass(frozen=True, eq=False)
class Observation:
    """Returns that a process explains, as one series or several.

    A panel under a joint model is one series. A table under a model of one asset has a series for
    each column, with its own row of entries.
    """

    constant_process: Process
    returns: Returns
    inputs: Inputs
    pilot: Params | None = None
    symbolic_returns: Tensor | None = None  # if so, `returns` hold only one value of them

    @cached_property
    def process(self) -> Process:
        return with_paths(self.constant_process, tuple(self.inputs.paths))

    @property
    def by_column(self) -> bool:
        return self.returns.dim > self.process.dim

    @cached_property
    def _rows_by_series(self) -> np.ndarray:
        return self.returns.values.T if self.by_column else self.returns.rows[None]

    @cached_property
    def _scales(self) -> list[Scale]:
        return [self.process.scale_of(rows) for rows in self._rows_by_series]

    def _series(self, values: Tensor, inputs: Inputs) -> _Series:
        """Arrange the returns `values` and the inputs as tensors, by series."""
        rows = pt.specify_shape(as_double(values), self.returns.values.shape)
        if self.process.regressors:
            beside = [self.returns.rows[:, 1:]]
            if inputs.regressors is not None:  # any realised measure stays as it was given
                beside = [inputs.regressors, beside[0][:, inputs.regressors.type.shape[1] :]]
            rows = pt.concatenate([rows[:, None], *beside], axis=1)
        rows = rows.T if self.by_column else rows[None]
        space = self.process.space()
        fallback = np.array([space.first_entries(scale) for scale in self._scales])
        series = _Series(rows, inputs.entries, inputs.paths, fallback, engine.stacked(self._scales))
        return engine.tree_map(pt.as_tensor, series)

    def _by_date(
        self, function: engine.GraphFunction, values: Tensor, inputs: Inputs
    ) -> tuple[Tensor, Tensor]:
        """Apply ``function(process, params, sample)`` to each series.

        Return its results by date, and whether each series' entries are admissible.
        """
        process = self.process

        def apply(series: _Series, pilot: Params | None) -> tuple[Tensor, Tensor]:
            is_admissible = admits_with_paths(process, (series.entries, series.paths), series.scale)
            safe_entries = pt.switch(is_admissible, series.entries, series.fallback_entries)
            params = process.space().params_graph(safe_entries)
            for name, path in series.paths.items():
                params[path_key(name)] = pt.switch(is_admissible, path, params[name])
            sample = Sample(series.rows, pt.as_tensor(np.ones(len(self.returns))), pilot)
            return function(process, params, sample), is_admissible

        all_series = self._series(values, inputs)
        if self.by_column:
            results, is_admissible = engine.mapped(apply, all_series, None)
            return results.T, is_admissible
        only_series = engine.tree_map(itemgetter(0), all_series)
        return apply(only_series, engine.tree_map(pt.as_tensor, self.pilot))

    def log_densities(self, values: Tensor, flat: Tensor, _row: Tensor = None) -> Tensor:
        """Return the log-density of each date, which is −∞ for inadmissible entries."""
        terms, is_admissible = self._by_date(Process.log_densities, values, self.inputs.like(flat))
        return pt.switch(is_admissible, terms, -np.inf)

    @property
    def _values(self) -> Tensor:
        return self.returns.values if self.symbolic_returns is None else self.symbolic_returns

    def volatility(self) -> Tensor:
        """Return the volatility of each date, which is NaN for inadmissible entries."""
        variances, is_admissible = self._by_date(_variances, self._values, self.inputs)
        return pt.switch(is_admissible, pt.sqrt(variances), np.nan)

    def simulate(
        self,
        flat: np.ndarray,
        _row: np.ndarray,
        rng: np.random.Generator,
        size: Sequence[int] | None = None,
    ) -> np.ndarray:
        """Simulate returns like the observed ones. They are NaN for inadmissible entries."""
        process, inputs = self.process, self.inputs.like(flat)
        admits = engine.compiled(admits_with_paths, process)
        simulated = []
        for index, rows in enumerate(self._rows_by_series):
            entries, paths = engine.tree_map(itemgetter(index), (inputs.entries, inputs.paths))
            new_rows = np.full(rows.shape, np.nan)
            if inputs.regressors is not None:
                rows = rows.copy()
                rows[:, 1 : 1 + inputs.regressors.shape[1]] = inputs.regressors
            if admits((entries, paths), self._scales[index]):
                params = process.space().params(entries[None])
                params |= {path_key(name): path[None] for name, path in paths.items()}
                new_rows = replicate(process, params, rows, rng)[0]
            simulated.append(process.returns_in(new_rows))
        return np.transpose(simulated) if self.by_column else simulated[0]

    def variable(self, name: str, dims: Dims) -> Tensor:
        """Add the observed variable to the enclosing PyMC model."""
        if self.symbolic_returns is not None and not is_plain_data(self.symbolic_returns):
            # PyMC observes only data, and these returns depend on the model's variables.
            return pm.Potential(name, self.log_densities(self._values, self.inputs.flat()))
        return pm.CustomDist(
            name,
            self.inputs.flat(),
            np.zeros(self.process.dim),  # tells PyMC the length of a row
            logp=self.log_densities,
            random=self.simulate,
            signature="(k),(n)->(n)" if self.process.dim > 1 else "(k),(n)->()",
            observed=self._values,
            dims=dims,
        )


def _variances(process: Process, params: Params, sample: Sample) -> Tensor:
    _, variance = process.moments(params, sample)
    return variance if process.dim == 1 else diagonal(variance)


def observe(
    name: str,
    process: Process,
    returns: Returns,
    params: Mapping[str, Tensor | ArrayLike],
    *,
    symbolic_y: Tensor | None,
    symbolic_x: Tensor | None,
    dims: Dims,
    volatility_name: str | None,
) -> Tensor:
    """Add the returns to the enclosing model, and record their volatility if it has a name."""
    model = pm.Model.get_context(error_if_none=False)
    if model is None:
        raise ArgumentError("Call observe inside a block `with pm.Model():`.")
    inputs = read_inputs(process, returns, params, symbolic_x)
    check_coordinates(model, returns, dims, params, list(inputs.paths))
    for parameter in inputs.paths:
        if isinstance(values := params[parameter], pd.Series | pd.DataFrame):
            check_dates(f"The index of {parameter}", values.index[: len(returns)], returns)
    observation = Observation(process, returns, inputs, symbolic_returns=symbolic_y)
    variable = observation.variable(name, dims)
    if volatility_name is not None:
        pm.Deterministic(volatility_name, observation.volatility(), dims=dims)
    return variable
