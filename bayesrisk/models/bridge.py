"""The methods of a `Model` that lead to PyMC and back. Each imports it only when called."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import pandas as pd
import xarray as xr

from bayesrisk.data.returns import as_returns, check_sample
from bayesrisk.exceptions import DataError, check_count
from bayesrisk.models.fitting import Priors, checked, posterior_density
from bayesrisk.parameters.arguments import Seed, as_generator
from bayesrisk.parameters.given import by_name
from bayesrisk.parameters.parameter import Tensor, describe_range
from bayesrisk.process.filtering import Process

if TYPE_CHECKING:
    from pymc import Model as PyMCModel

    from bayesrisk.models.model import Model
    from bayesrisk.results.posterior import Posterior


def priors(
    self: "Model", y: object, priors: Priors = None, *, x: object = None, realised: object = None
) -> pd.DataFrame:
    """A table of the priors that `sample` would use on `y`, in the units of `y`."""
    returns, process = self.read_sample(y, x, realised, estimated=False)
    return posterior_density(process, priors).prior.table(process.scale_of(returns.rows))


def to_pymc(
    self: "Model", y: object, priors: Priors = None, *, x: object = None, realised: object = None
) -> "PyMCModel":
    """The posterior that `sample` and ``method="map"`` use, as a `pymc.Model`.

    Every free parameter is a named variable, and ``returns`` is observed. Parameters that a
    restriction ties together are one free vector, such as ``alpha_beta``.
    """
    from bayesrisk.bayes.pymc_model import pymc_model

    returns, process = self.read_sample(y, x, realised)
    return pymc_model(posterior_density(process, priors), returns)


def prior_predictive(
    self: "Model",
    y: object,
    draws: int = 500,
    priors: Priors = None,
    seed: Seed = None,
    *,
    x: object = None,
    realised: object = None,
) -> xr.Dataset:
    """Simulate series from the prior. `y` gives only their dates, scale and first state.

    Returns
    -------
    xarray.Dataset
        ``returns`` by ``draw`` and ``time``, and the parameters of each draw.
    """
    from bayesrisk.bayes.predictive import prior_entries
    from bayesrisk.results.posterior import replicated_dataset

    check_count("draws", draws)
    (returns, process), rng = self.read_sample(y, x, realised, estimated=False), as_generator(seed)
    entries = prior_entries(
        posterior_density(process, priors), process.scale_of(returns.rows), draws, rng
    )
    return replicated_dataset(process, entries, returns, rng)


def observe(
    self: "Model",
    name: str,
    y: object,
    params: Mapping[str, object],
    *,
    x: object = None,
    realised: object = None,
    dims: str | Sequence[str] | None = None,
    volatility: str | None = None,
) -> Tensor:
    """Add the returns to your own `pymc.Model`, as an observed variable with these dynamics.

    The log-density is that of `fix`, and −inf outside the admissible region. Sample the model with
    `sample_pymc`, and pass the draws to `from_draws` for VaR and ES.

    Parameters
    ----------
    name : str
        The variable's name.
    y : Series, DataFrame, DataArray or ndarray
        Returns. A model of one asset takes a table too, as independent columns.
    params : dict
        A number or a PyMC expression for each free parameter. For such a table, each is shared by
        the columns or has a last axis for them.
    x, realised : optional
        As for `fit`.
    dims : str or sequence of str, optional
        PyMC's names for the axes of `y`.
    volatility : str, optional
        Record each date's volatility under this name.

    Examples
    --------
    >>> with pm.Model():
    ...     alpha = pm.Beta("alpha", 2, 20)
    ...     beta = pm.Deterministic("beta", (1 - alpha) * pm.Beta("share", 30, 1.5))
    ...     params = {"mu": 0, "omega": pm.HalfNormal("omega", 0.1), "alpha": alpha, "beta": beta}
    ...     br.Model().observe("y", y, params)
    ...     idata = br.sample_pymc(seed=1)
    """
    from bayesrisk.bayes import observed

    returns = as_returns(y)
    try:
        self.volatility.for_assets(returns.dim)
    except DataError:
        if self.abilities.is_joint or x is not None or realised is not None:
            raise
        check_sample(returns, jointly=False)
        process = self.process_for(1)
    else:
        returns, process = self.read_sample(returns, x, realised, estimated=False)
    observation = observed.Observation(process, returns)
    return observed.observe(name, observation, by_name(params, returns.assets), dims, volatility)


def from_draws(
    self: "Model", y: object, draws: object, *, x: object = None, realised: object = None
) -> "Posterior":
    """A `Posterior` from draws that were made elsewhere.

    Parameters
    ----------
    y, x, realised
        As for `fit`.
    draws : InferenceData, DataTree, Dataset or dict
        For each free parameter, under its name: an array by chain and draw, or one value. Other
        variables are ignored.

    Warns
    -----
    SamplingWarning
        If the draws fail the checks of `sample`.
    """
    from bayesrisk.bayes.given_draws import given_draws
    from bayesrisk.results.posterior import Posterior

    returns, process = self.read_sample(y, x, realised, estimated=False)
    found, table = given_draws(process, returns, draws), unknown_priors(process, "your own")
    return checked(Posterior(self, returns, found, table, method="given"))


def unknown_priors(process: Process, words: str) -> pd.DataFrame:
    rows = {p.name: (words, describe_range(p)) for p in process.space().free}
    return pd.DataFrame.from_dict(rows, "index", columns=["prior", "range"]).rename_axis(
        "parameter"
    )
