"""Models with posterior draws."""

from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any, Self, cast

import numpy as np
import xarray as xr

from bayesrisk import engine
from bayesrisk.bayes.compat import inference_data
from bayesrisk.bayes.importance import resampled, smoothed
from bayesrisk.bayes.naming import tied_variables
from bayesrisk.bayes.samplers import DESCRIPTIONS, QUASI
from bayesrisk.data.returns import Returns
from bayesrisk.dynamics.base import Sample
from bayesrisk.exceptions import check_count
from bayesrisk.parameters.arguments import Seed, as_generator, one_alpha
from bayesrisk.parameters.parameter import Params, Tensor
from bayesrisk.process.filtering import Process, padded_sample
from bayesrisk.process.simulation import replicate
from bayesrisk.results import checks, direct, forecasts, portfolio, positions
from bayesrisk.results.labelling import (
    chain_coordinates,
    parameter_dataset,
    row_coordinates,
    storable,
)
from bayesrisk.results.sampled import Sampled
from bayesrisk.risk.portfolio.weights import Weights

if TYPE_CHECKING:
    from bayesrisk.models.model import Model


def _later_evidence(process: Process, params: Params, sample: Sample, later: Tensor) -> Tensor:
    """The recursion starts from the fitted sample, and only the `later` rows count."""
    return later @ process.unweighted_terms(params, sample)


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
    position_risk = positions.position_risk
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

    def having_seen(self, seen: Returns) -> Self:
        basis = self.basis.having_seen(seen)
        seen = basis.seen
        rows, count = padded_sample(seen.rows, basis.pilot), self.nobs
        fitted = rows._replace(weights=1.0 * (np.arange(len(rows.weights)) < count))
        params = basis.process.space().params(np.concatenate(basis.sampled.entries))
        run = engine.batched(_later_evidence, basis.process.released())
        weights = smoothed(run(params, fitted, rows.weights - fitted.weights))
        basis = basis.resampled(resampled(weights.values, len(weights.values)))
        if weights.can_carry and basis.returns is self.basis.returns:
            return self.with_basis(basis)
        if self._given is None:
            stale = (
                "The new returns move the posterior further than weights on these draws can "
                "follow. Sample again."
            )
            faults = {**basis.chain_faults, "stale_draws": stale}
            return self.with_basis(replace(basis, chain_faults=faults))
        chains, draws = basis.draws.entries.shape[:2]
        how = draws, chains, self.given_priors, basis.seed
        return cast(
            Self, self.model.sample(seen, *how, method=self.method, log_likelihood=self._pointwise)
        )

    def _log_prior(self) -> xr.Dataset:
        from bayesrisk.bayes.priors import JointPrior

        process, entries = self.basis.process, self.basis.draws.entries
        run = engine.batched(JointPrior.terms, JointPrior(process, self.given_priors))
        terms = run(np.concatenate(entries), process.scale_of(self.basis.returns.rows))
        chains, names = chain_coordinates(entries), [p.name for p in process.space().free]
        shaped = {name: (tuple(chains), terms[name].reshape(entries.shape[:2])) for name in names}
        return xr.Dataset(shaped, chains)

    def full_idata(self, draws: int = 500, seed: Seed = None) -> Any:
        """`idata`, with the groups that ArviZ's predictive and sensitivity plots need.

        They are ``prior``, ``prior_predictive`` and ``posterior_predictive``, with this many
        `draws`; and ``log_prior`` and ``log_likelihood``, for every draw of the posterior.
        """
        rng, groups = as_generator(seed), self._groups()
        before = self.model.prior_predictive(self.basis.returns, draws, self.given_priors, rng)
        before = before.drop_vars("chain").expand_dims(chain=[0])
        groups |= {"prior": before[list(groups["posterior"].keys() & before.keys())]}
        groups |= {"prior_predictive": before[["returns"]], "log_prior": self._log_prior()}
        groups["posterior_predictive"] = self.posterior_predictive(draws, rng, by_chain=True)[
            ["returns"]
        ]
        groups["log_likelihood"] = self._log_likelihood()
        return inference_data({name: storable(x) for name, x in groups.items()})

    def prior_sensitivity(self, alpha: float = 0.01, weights: Weights = None) -> xr.Dataset:
        """How VaR and ES move if a prior is weakened or strengthened (Kallioinen et al. 2024).

        The prior is raised to the ``power`` ½ or 2, and the draws are weighted to match.

        Parameters
        ----------
        alpha, weights
            As for `risk`.

        Returns
        -------
        xarray.Dataset
            By ``prior``, which is "all" or one parameter's, and by ``power``: the medians ``VaR``
            and ``ES``; and ``VaR_shift`` and ``ES_shift``, their moves in posterior standard
            deviations. Under about 0.2, the data decide. Where ``reliable`` is false, the prior
            matters too much for weights to measure: sample again under another.
        """
        risk, logs = self.risk(one_alpha(alpha), weights, draws=True), self._log_prior()
        each, powers = {"all": sum(logs.values()), **logs}, [0.5, 2.0]
        found = [[smoothed((p - 1) * np.ravel(x)) for p in powers] for x in each.values()]
        columns = {"reliable": [[x.reliable for x in row] for row in found]}
        for name in ("VaR", "ES"):
            draws = risk[f"{name}_draws"].values.ravel()
            median = partial(np.quantile, draws, 0.5, method="inverted_cdf")
            moved = np.array([[median(weights=x.values) for x in row] for row in found])
            columns |= {name: moved.tolist(), f"{name}_shift": (moved - median()) / draws.std()}
        coords = {"prior": list(each), "power": powers}
        return xr.Dataset({name: (tuple(coords), x) for name, x in columns.items()}, coords)

    def heading(self) -> list[str]:
        return self._lines(DESCRIPTIONS[self.method])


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
    position_risk = direct.position_risk

    def heading(self) -> list[str]:
        return self._lines(QUASI.description)


def replicated_dataset(
    process: Process, entries: np.ndarray, returns: Returns, rng: np.random.Generator
) -> xr.Dataset:
    space = process.space()
    params = space.params(entries)
    series = process.returns_in(replicate(process, params, returns.rows, rng))
    rows, draws = row_coordinates(returns), {"draw": np.arange(len(entries))}
    dataset = parameter_dataset(space.parameters, params, returns.assets, draws)
    return dataset.assign(returns=(("draw", *rows), series)).assign_coords(rows | {"chain": [0]})
