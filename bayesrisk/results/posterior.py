"""Models with posterior draws."""

from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from bayesrisk.bayes.naming import tied_variables
from bayesrisk.bayes.samplers import QUASI, SAMPLERS
from bayesrisk.data.returns import Returns
from bayesrisk.exceptions import check_count
from bayesrisk.parameters.arguments import Seed, as_generator
from bayesrisk.process.filtering import Process
from bayesrisk.process.simulation import replicate
from bayesrisk.results import checks, direct, forecasts, portfolio
from bayesrisk.results.labelling import parameter_dataset, row_coordinates
from bayesrisk.results.sampled import Sampled

if TYPE_CHECKING:
    from bayesrisk.models.model import Model


class Posterior(Sampled):
    """A model with posterior draws, as `Model.sample` returns it.

    Attributes
    ----------
    model : Model
        The model that was sampled.
    method : str
        How it was sampled.
    """

    model: "Model"

    risk = forecasts.risk
    risk_path = forecasts.risk_path
    filter = forecasts.filter
    forecast = forecasts.forecast
    pit = checks.pit
    diagnose = checks.diagnose
    normality_test = checks.normality_test
    student_t_test = checks.student_t_test
    covar = portfolio.covar
    mes = portfolio.mes
    contributions = portfolio.contributions

    def _groups(self) -> dict[str, xr.Dataset]:
        groups, basis = super()._groups(), self.basis
        tied = tied_variables(basis.process.space(), basis.draws.entries)
        return groups | {"posterior": groups["posterior"].assign(tied)}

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
        rng, pooled = as_generator(seed), np.concatenate(self.basis.draws.entries)
        entries = rng.choice(pooled, draws, replace=draws > len(pooled))
        series = replicated_dataset(self.basis.process, entries, self.basis.returns, rng)
        return series.drop_vars("chain").expand_dims(chain=[0]) if by_chain else series

    def heading(self) -> list[str]:
        return self._lines(SAMPLERS[self.method])


class TailPosterior(Sampled):
    """A model of VaR and ES with quasi-posterior draws, as its `sample` returns it.

    It has no predictive law, so its forecasts have no ``VaR_predictive``.

    Attributes
    ----------
    model : OneFactorGAS, TwoFactorGAS, HybridGAS, GARCHFZ or CAViaR
        The model that was sampled.
    """

    risk = direct.risk
    risk_path = direct.risk_path
    filter = direct.filter

    def heading(self) -> list[str]:
        return self._lines(QUASI)


def replicated_dataset(
    process: Process, entries: np.ndarray, returns: Returns, rng: np.random.Generator
) -> xr.Dataset:
    space = process.space()
    params = space.params(entries)
    series = process.returns_in(replicate(process, params, returns.rows, rng))
    rows, draws = row_coordinates(returns), {"draw": np.arange(len(entries))}
    dataset = parameter_dataset(space.parameters, params, returns.assets, draws)
    return dataset.assign(returns=(("draw", *rows), series)).assign_coords(rows | {"chain": [0]})
