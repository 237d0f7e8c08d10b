"""A model with posterior draws."""

from collections.abc import Callable
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr

from bayesrisk import engine
from bayesrisk.bayes.compat import inference_data
from bayesrisk.bayes.diagnostics import chain_faults, chain_table
from bayesrisk.bayes.sampling import Draws
from bayesrisk.data.returns import Returns
from bayesrisk.exceptions import check_count
from bayesrisk.likelihood import Process, padded_sample
from bayesrisk.parameters.arguments import Seed, as_generator, check_probability
from bayesrisk.parameters.layout import with_names
from bayesrisk.parameters.parameter import Params
from bayesrisk.results.labelling import chain_coordinates, parameter_dataset, row_coordinates
from bayesrisk.results.portfolio import PortfolioResult
from bayesrisk.risk.intervals import posterior_summary
from bayesrisk.risk.posterior import posterior_figures, posterior_horizon_figures
from bayesrisk.risk.request import Figures, Request, as_dataset
from bayesrisk.risk.scenarios import Scenarios
from bayesrisk.simulation import replicate

if TYPE_CHECKING:
    from bayesrisk.model import Model

# Where every draw needs a matrix root or a whole matrix for every date, this many are used.
_THINNED_DRAWS = 400
_HEADINGS = {"nuts": "Posterior by NUTS", "sequential": "Cut posterior by NUTS"}


class Posterior(PortfolioResult):
    """A model with posterior draws, as `Model.sample` returns it.

    Attributes
    ----------
    model : Model
        The model that was sampled.
    method : str
        How it was sampled.
    """

    _INTERVALS = ("posterior", "none")
    method: str
    _process: Process
    _draws: Draws
    _priors: pd.DataFrame
    _checks: pd.DataFrame
    _seed: int
    _pointwise: bool
    _pilot: Params | None

    def __init__(
        self,
        model: "Model",
        returns: Returns,
        draws: Draws,
        priors: pd.DataFrame,
        seed: int,
        pointwise: bool,
        pilot: Params | None,
        method: str = "nuts",
    ) -> None:
        process = model._process_for(returns.dim, returns.regressor_names)
        labels = [with_names(label, returns.assets) for label in process.space().labels]
        checks = chain_table(draws.entries, labels)
        vars(self).update(
            model=model,
            _returns=returns,
            _process=process,
            _draws=draws,
            _priors=priors,
            _checks=checks,
            _seed=seed,
            _pointwise=pointwise,
            _pilot=pilot,
            method=method,
            _flags=returns.doubts | chain_faults(draws, checks),
        )

    @property
    def converged(self) -> bool:
        """Whether the chains passed the checks of R-hat, effective sample size and divergences."""
        return not chain_faults(self._draws, self._checks)

    @property
    def params(self) -> xr.Dataset:
        """The posterior means by name, and the held values."""
        space = self._process.space()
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
        after ``sample(log_likelihood=True)``. Changing it does not change this result.
        """
        space, (entries, statistics) = self._process.space(), self._draws
        chains, time = chain_coordinates(entries), {"time": self._returns.index.rename("time")}
        rows = row_coordinates(self._returns)
        groups = {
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
        if self._pointwise:
            run = engine.batched(Process.log_densities, self._process.released())
            terms = run(self._scenarios().params, padded_sample(self._returns.rows, self._pilot))
            terms = terms[:, : self.nobs].reshape(*entries.shape[:2], -1)
            variable = ((*chains, "time"), terms)
            groups["log_likelihood"] = xr.Dataset({"returns": variable}, chains | time)
        return inference_data(groups)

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

    def posterior_predictive(self, draws: int = 500, seed: Seed = None) -> xr.Dataset:
        """Simulate series like the fitted one, each from a posterior draw picked at random.

        Returns
        -------
        xarray.Dataset
            ``returns`` by ``draw`` and ``time``, and the parameters of each draw. Every series
            starts from the fitted sample's first state and then follows its own shocks.
        """
        check_count("draws", draws)
        rng, pooled = as_generator(seed), np.concatenate(self._draws.entries)
        entries = rng.choice(pooled, draws, replace=draws > len(pooled))
        return replicated_dataset(self._process, entries, self._returns, rng)

    def _scenarios(self, thinned: bool = False) -> Scenarios:
        entries = self._draws.entries
        stride = max(entries[..., 0].size // _THINNED_DRAWS, 1) if thinned else 1
        params = self._process.space().params(np.concatenate(entries[:, ::stride]))
        return Scenarios(self._process, params, self._returns.rows)

    def _uncertainty(
        self, request: Request, seed: Seed
    ) -> tuple[Scenarios, Callable[[np.ndarray], Figures]]:
        return self._scenarios(), partial(posterior_summary, ci_prob=request.ci_prob)

    def _typical_scenario(self) -> Scenarios:
        # The means of parameters on a curved ridge can lie off it.
        best = int(self._draws.statistics["lp"].argmax())
        return self._scenarios().take(slice(best, best + 1))

    def _figures(self, request: Request, seed: Seed) -> xr.Dataset:
        rng = as_generator(self._seed if seed is None else seed)
        if request.horizon > 1:
            found = posterior_horizon_figures(
                self._typical_scenario(), self._scenarios(True), request, rng
            )
            return as_dataset(request, [found], chains=len(self._draws.entries))
        thinned = request.weights is not None and request.tail != "model"
        stretches = posterior_figures(self._scenarios(thinned), request, rng)
        return as_dataset(request, stretches, chains=len(self._draws.entries))

    def _heading(self) -> list[str]:
        chains, draws = self._draws.entries.shape[:2]
        return [
            _HEADINGS[self.method] + ("" if self.converged else ": NOT CONVERGED"),
            repr(self.model),
            self._sample_line(self._pilot),
            f"{chains} chains of {draws} draws, "
            f"{self._draws.statistics['diverging'].sum()} divergent",
        ]


def replicated_dataset(
    process: Process, entries: np.ndarray, returns: Returns, rng: np.random.Generator
) -> xr.Dataset:
    space = process.space()
    params = space.params(entries)
    series = process.returns_in(replicate(process, params, returns.rows, rng))
    rows, draws = row_coordinates(returns), {"draw": np.arange(len(entries))}
    dataset = parameter_dataset(space.parameters, params, returns.assets, draws)
    return dataset.assign(returns=(("draw", *rows), series)).assign_coords(rows)
