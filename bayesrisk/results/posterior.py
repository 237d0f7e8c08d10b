"""A model with posterior draws."""

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import xarray as xr

from bayesrisk import engine
from bayesrisk.bayes.pymc_model import tied_variables
from bayesrisk.bayes.sampling import Draws
from bayesrisk.data.returns import Returns
from bayesrisk.estimation.ties import staleness
from bayesrisk.exceptions import check_count
from bayesrisk.parameters.arguments import Seed, as_generator
from bayesrisk.parameters.parameter import Params
from bayesrisk.process.filtering import Process, padded_sample
from bayesrisk.process.simulation import replicate
from bayesrisk.results.labelling import chain_coordinates, parameter_dataset, row_coordinates
from bayesrisk.results.portfolio import PortfolioResult
from bayesrisk.results.sampled import Sampled
from bayesrisk.risk.intervals.bounds import posterior_summary
from bayesrisk.risk.intervals.credible import posterior_figures, posterior_horizon_figures
from bayesrisk.risk.request import Figures, Request, as_dataset
from bayesrisk.risk.scenarios import Scenarios

if TYPE_CHECKING:
    from bayesrisk.models.model import Model

# Where every draw needs a matrix root or a whole matrix for every date, this many are used.
_THINNED_DRAWS = 400
_HEADINGS = {
    "nuts": "Posterior by NUTS",
    "sequential": "Cut posterior by NUTS",
    "laplace": "Posterior by importance sampling",
}


class Posterior(PortfolioResult, Sampled):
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
        process = model.process_for(returns.dim, returns.regressor_names)
        self._keep(model, returns, process.space(), draws, priors)
        if reason := staleness(returns.values):
            fault = {"convergence": f"The posterior is not to be trusted: {reason}."}
            vars(self).update(_chain_faults=self._chain_faults | fault, _flags=self._flags | fault)
        vars(self).update(
            _process=process, _seed=seed, _pointwise=pointwise, _pilot=pilot, method=method
        )

    def _moved_to(self, returns: Returns, rows: np.ndarray) -> "Posterior":
        """These of the draws, as if on another sample. The checks stay those of the chains."""
        moved = object.__new__(type(self))
        draws = engine.tree_map(lambda x: np.concatenate(x)[rows].reshape(x.shape), self._draws)
        vars(moved).update(vars(self), _returns=returns, _draws=draws)
        return moved

    def _groups(self) -> dict[str, xr.Dataset]:
        groups = super()._groups()
        groups["posterior"] = groups["posterior"].assign(
            tied_variables(self._space, self._draws.entries)
        )
        if self._pointwise:
            run = engine.batched(Process.log_densities, self._process.released())
            terms = run(self._scenarios().params, padded_sample(self._returns.rows, self._pilot))
            chains = chain_coordinates(self._draws.entries)
            terms = terms[:, : self.nobs].reshape(*self._draws.entries.shape[:2], -1)
            coords = chains | {"time": self._returns.index.rename("time")}
            groups["log_likelihood"] = xr.Dataset({"returns": (tuple(coords), terms)}, coords)
        return groups

    def posterior_predictive(
        self, draws: int = 500, seed: Seed = None, *, by_chain: bool = False
    ) -> xr.Dataset:
        """Simulate series like the fitted one, each from a posterior draw picked at random.

        The Dataset has one ``chain``. With `by_chain` so has each variable, as ArviZ 1 needs.

        Returns
        -------
        xarray.Dataset
            ``returns`` by ``draw`` and ``time``, and the parameters of each draw. Every series
            starts from the fitted sample's first state and then follows its own shocks.
        """
        check_count("draws", draws)
        rng, pooled = as_generator(seed), np.concatenate(self._draws.entries)
        entries = rng.choice(pooled, draws, replace=draws > len(pooled))
        series = replicated_dataset(self._process, entries, self._returns, rng)
        return series.drop_vars("chain").expand_dims(chain=[0]) if by_chain else series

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
        return [
            _HEADINGS[self.method] + ("" if self.converged else ": NOT CONVERGED"),
            repr(self.model),
            self._sample_line(self._pilot),
            self._chain_line(),
        ]


def replicated_dataset(
    process: Process, entries: np.ndarray, returns: Returns, rng: np.random.Generator
) -> xr.Dataset:
    space = process.space()
    params = space.params(entries)
    series = process.returns_in(replicate(process, params, returns.rows, rng))
    rows, draws = row_coordinates(returns), {"draw": np.arange(len(entries))}
    dataset = parameter_dataset(space.parameters, params, returns.assets, draws)
    return dataset.assign(returns=(("draw", *rows), series)).assign_coords(rows | {"chain": [0]})
