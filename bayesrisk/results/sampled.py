"""What every result with draws shows of them."""

from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayesrisk.bayes.compat import inference_data
from bayesrisk.bayes.diagnostics import chain_faults, chain_table
from bayesrisk.bayes.sampling import Draws
from bayesrisk.data.returns import Returns
from bayesrisk.parameters.arguments import check_probability
from bayesrisk.parameters.layout import with_names
from bayesrisk.parameters.space import Space
from bayesrisk.results.labelling import (
    chain_coordinates,
    parameter_dataset,
    row_coordinates,
    storable,
)
from bayesrisk.results.result import Result


class Sampled(Result):
    _space: Space
    _draws: Draws
    _priors: pd.DataFrame
    _checks: pd.DataFrame
    _chain_faults: dict[str, str]

    def _keep(
        self, model: Any, returns: Returns, space: Space, draws: Draws, priors: pd.DataFrame
    ) -> None:
        checks = chain_table(draws.entries, [with_names(x, returns.assets) for x in space.labels])
        faults = chain_faults(draws, checks)
        vars(self).update(model=model, _returns=returns, _space=space, _draws=draws, _priors=priors)
        vars(self).update(_checks=checks, _chain_faults=faults, _flags=returns.doubts | faults)

    def _chain_line(self) -> str:
        diverging = self._draws.statistics["diverging"]
        if "pareto_k" in self._draws.statistics:
            return (
                f"{diverging.size} draws, Pareto k {self._draws.statistics['pareto_k'].max():.2f}"
            )
        return f"{len(diverging)} chains of {diverging.shape[1]} draws, {diverging.sum()} divergent"

    @property
    def converged(self) -> bool:
        """Whether the chains passed the checks of R-hat, effective sample size and divergences."""
        return not self._chain_faults

    @property
    def params(self) -> xr.Dataset:
        """The posterior means by name, and the held values."""
        space = self._space
        return parameter_dataset(
            space.parameters, space.params(self._draws.entries.mean((0, 1))), self._returns.assets
        )

    @property
    def priors(self) -> pd.DataFrame:
        """The priors that were used, as `Model.priors` gives them."""
        return self._priors.copy()

    @cached_property
    def idata(self) -> Any:
        """The draws for ArviZ: an `InferenceData` under ArviZ 0, a `DataTree` from ArviZ 1 on.

        Its groups are ``posterior``, ``sample_stats``, ``observed_data``, and ``log_likelihood``
        after ``sample(log_likelihood=True)``. Changing it does not change this result. So that it
        can be written to netCDF, its times are by the wall clock, without a zone.
        """
        return inference_data({name: storable(x) for name, x in self._groups().items()})

    def _groups(self) -> dict[str, xr.Dataset]:
        space, (entries, statistics) = self._space, self._draws
        chains = chain_coordinates(entries)
        rows = row_coordinates(self._returns)
        return {
            "posterior": parameter_dataset(
                space.free, space.params(entries), self._returns.assets, chains
            ),
            "sample_stats": xr.Dataset(
                {name: (tuple(chains), x.copy()) for name, x in statistics.items()}, chains
            ),
            "observed_data": xr.Dataset(
                {"returns": (tuple(rows), self._returns.values.copy())}, rows
            ),
        }

    def summary(self, ci_prob: float = 0.95) -> pd.DataFrame:
        """Each free parameter's mean, sd, equal-tailed bounds, effective sample sizes and R-hat."""
        check_probability("ci_prob", ci_prob, 0.95)
        pooled = np.concatenate(self._draws.entries)
        lower, upper = np.quantile(pooled, [(1 - ci_prob) / 2, (1 + ci_prob) / 2], axis=0)
        columns = {
            "mean": pooled.mean(0),
            "sd": pooled.std(0, ddof=1),
            "lower": lower,
            "upper": upper,
        }
        table = pd.DataFrame(columns, self._checks.index)
        return table.join(
            self._checks.round({"ess_bulk": 0, "ess_tail": 0, "r_hat": 3})
        ).rename_axis("parameter")
