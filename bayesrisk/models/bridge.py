"""The methods of a `Model` that lead to PyMC. Each imports it only when called."""

from collections.abc import Mapping, Sequence
from contextlib import nullcontext
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from bayesrisk.data.returns import Returns, as_returns, check_sample
from bayesrisk.exceptions import DataError, check_count, quietly
from bayesrisk.learned.argument import Priors
from bayesrisk.models.fitting import posterior_density
from bayesrisk.models.parts import ModelParts
from bayesrisk.parameters.arguments import Seed, as_generator
from bayesrisk.parameters.given import by_name
from bayesrisk.parameters.parameter import Tensor
from bayesrisk.process.filtering import Process

if TYPE_CHECKING:
    from pymc import Model as PyMCModel


class PyMCBridge(ModelParts):
    def priors(
        self,
        y: ArrayLike,
        priors: Priors = None,
        *,
        x: ArrayLike | None = None,
        realised: ArrayLike | None = None,
    ) -> pd.DataFrame:
        """A table of the priors that `sample` would use on `y`, in the units of `y`."""
        returns, process = self.read_sample(y, x, realised, estimated=False, priors=priors)
        return posterior_density(process, priors).prior.table(process.scale_of(returns.rows))

    def to_pymc(
        self,
        y: ArrayLike,
        priors: Priors = None,
        *,
        x: ArrayLike | None = None,
        realised: ArrayLike | None = None,
    ) -> "PyMCModel":
        """The posterior that `sample` and ``method="map"`` use, as a `pymc.Model`.

        Every free parameter is a named variable, and ``returns`` is observed. Parameters that a
        restriction ties together are one free vector, such as ``alpha_beta``.
        Under a learned prior, the last variable carries the log-prior of all.
        """
        from bayesrisk.bayes.pymc_model import pymc_model

        returns, process = self.read_sample(y, x, realised, priors=priors)
        return pymc_model(posterior_density(process, priors), returns)

    def prior_predictive(
        self,
        y: ArrayLike,
        draws: int = 500,
        priors: Priors = None,
        seed: Seed = None,
        *,
        x: ArrayLike | None = None,
        realised: ArrayLike | None = None,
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
        returns, process = self.read_sample(y, x, realised, estimated=False, priors=priors)
        rng = as_generator(seed)
        density = posterior_density(process, priors)
        entries = prior_entries(density, process.scale_of(returns.rows), draws, rng)
        return replicated_dataset(process, process.space().params(entries), returns, rng)

    def observe(
        self,
        name: str,
        y: ArrayLike,
        params: Mapping[str, object],
        *,
        x: ArrayLike | None = None,
        realised: ArrayLike | None = None,
        dims: str | Sequence[str] | None = None,
        volatility: str | None = None,
    ) -> Tensor:
        """Add the returns to your own `pymc.Model`, as an observed variable with these dynamics.

        The log-density is that of `fix`, and −inf outside the admissible region. Sample the model
        with `sample_pymc`, and pass the draws to `from_draws` for VaR and ES.

        Parameters
        ----------
        name : str
            The variable's name.
        y : Series, DataFrame, DataArray, ndarray or tensor
            Returns. A model of one asset takes a table too, as independent columns. A `pm.Data` may
            later be given other values of the same shape. Any other PyMC expression enters as a
            `pm.Potential`, without predictive draws.
        params : dict
            A number or a PyMC expression for each free parameter. For such a table, each is shared
            by the columns or has a last axis for them. In a model of one asset, a parameter with
            a first axis for the dates changes by date. That axis may have one more entry, for the
            period after the data.
        x, realised : optional
            As for `fit`. `x` may be a tensor too.
        dims : str or sequence of str, optional
            PyMC's names for the axes of `y`.
        volatility : str, optional
            Record each date's volatility under this name.

        Examples
        --------
        >>> with pm.Model():
        ...     alpha = pm.Beta("alpha", 2, 20)
        ...     beta = pm.Deterministic("beta", (1 - alpha) * pm.Beta("share", 30, 1.5))
        ...     omega = pm.HalfNormal("omega", 0.1)
        ...     br.Model().observe("y", y, {"mu": 0, "omega": omega, "alpha": alpha, "beta": beta})
        ...     idata = br.sample_pymc(seed=1)
        """
        from bayesrisk.bayes.observed import observe
        from bayesrisk.bayes.observed_inputs import is_plain_data, is_symbolic, present_value

        symbolic_y, symbolic_x = (data if is_symbolic(data) else None for data in (y, x))
        # One draw of an expression says nothing of the returns, so it needs no warnings.
        is_a_draw = symbolic_y is not None and not is_plain_data(symbolic_y)
        y, x = present_value("y", y), present_value("x", x)
        with quietly() if is_a_draw else nullcontext():
            returns, process = self._observed(y, x, realised)
        if symbolic_y is not None and returns.values.shape != np.shape(y):
            raise DataError("Symbolic returns must be complete, without gaps or columns of cash.")
        return observe(
            name,
            process,
            returns,
            by_name(params, returns.assets),
            symbolic_y=symbolic_y,
            symbolic_x=symbolic_x,
            dims=dims,
            volatility_name=volatility,
        )

    def _observed(
        self, y: ArrayLike | None, x: ArrayLike | None, realised: ArrayLike | None
    ) -> tuple[Returns, Process]:
        returns = as_returns(y)
        try:
            self.volatility.for_assets(returns.dim)
        except DataError:  # a model of one asset takes a table as independent columns
            if self.abilities.is_joint or x is not None or realised is not None:
                raise
            check_sample(returns, jointly=False)
            return returns, self.process_for(1)
        return self.read_sample(returns, x, realised, estimated=False)
