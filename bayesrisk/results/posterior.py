"""Models with posterior draws."""

from dataclasses import replace
from typing import TYPE_CHECKING, Self, cast

import numpy as np
import xarray as xr

from bayesrisk import engine
from bayesrisk.bayes.compat import inference_data
from bayesrisk.bayes.importance import importance_weights
from bayesrisk.bayes.naming import tied_variables
from bayesrisk.bayes.priors import JointPrior
from bayesrisk.bayes.samplers import DESCRIPTIONS, QUASI
from bayesrisk.data.returns import Returns
from bayesrisk.dynamics.base import Sample
from bayesrisk.exceptions import check_count
from bayesrisk.learned.usage import learned_by
from bayesrisk.options import Options
from bayesrisk.parameters.arguments import Seed, as_generator, one_alpha
from bayesrisk.parameters.parameter import Params, Tensor
from bayesrisk.process.filtering import Process, padded_sample
from bayesrisk.process.simulation import replicate
from bayesrisk.results.labelling import (
    chain_coordinates,
    parameter_dataset,
    row_coordinates,
    storable,
)
from bayesrisk.results.own_level import own_level_by_default
from bayesrisk.results.sampled import Sampled
from bayesrisk.risk.basis import DrawBasis
from bayesrisk.risk.portfolio.weights import Weights

if TYPE_CHECKING:
    from bayesrisk.bayes.compat import InferenceData
    from bayesrisk.models.model import Model


_STALE_DRAWS = (
    "The new returns move the posterior further than weights on these draws can follow. Sample "
    "again."
)


def _later_evidence(process: Process, params: Params, sample: Sample, later: Tensor) -> Tensor:
    """The recursion starts from the fitted sample, and only the `later` rows count."""
    return later @ process.unweighted_terms(params, sample)


def _median(draws: np.ndarray, weights: np.ndarray | None = None) -> float:
    return float(np.quantile(draws, 0.5, method="inverted_cdf", weights=weights))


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

    def draw_groups(self) -> dict[str, xr.Dataset]:
        groups, basis = super().draw_groups(), self.basis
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

    @property
    def fitting_options(self) -> Options:
        if self.basis.returns.assets:
            return {"method": "stepwise"}
        if learned_by(self.model, self.basis.returns.index) or self.basis.learned:
            return {"method": "map", **self.sampling_options}
        return {}

    @property
    def sampling_options(self) -> Options:
        return {"priors": self.given_priors} if self._given else {}

    def _later_log_likelihood(self, basis: DrawBasis) -> np.ndarray:
        """Of the returns after the fitted ones, under each of the sampled draws."""
        seen = padded_sample(basis.seen.rows, basis.pilot)
        is_fitted = np.where(np.arange(len(seen.weights)) < self.nobs, 1.0, 0.0)
        params = basis.process.space().params(np.concatenate(basis.sampled.entries))
        run = engine.batched(_later_evidence, basis.process.with_nothing_held())
        return run(params, seen._replace(weights=is_fitted), seen.weights - is_fitted)

    def having_seen(self, seen: Returns) -> Self:
        basis = self.basis.having_seen(seen)
        basis, weights = basis.reweighted(self._later_log_likelihood(basis))
        is_revised = basis.returns is not self.basis.returns
        if weights.can_carry and not is_revised:
            return self.with_basis(basis)
        if self._given is None:  # without its priors, it cannot be sampled again
            flags = {**basis.chain_flags, "stale_draws": _STALE_DRAWS}
            return self.with_basis(replace(basis, chain_flags=flags))
        chains, draws = basis.draws.entries.shape[:2]
        posterior = self.model.sample(
            basis.seen,
            draws,
            chains,
            self.given_priors,
            basis.seed,
            method=self.method,
            log_likelihood=self._pointwise,
        )
        return cast(Self, posterior)

    def _log_prior(self) -> xr.Dataset:
        process, entries = self.basis.process, self.basis.draws.entries
        run = engine.batched(JointPrior.terms, JointPrior(process, self.given_priors))
        terms = run(np.concatenate(entries), process.scale_of(self.basis.returns.rows))
        chains, names = chain_coordinates(entries), [p.name for p in process.space().free]
        shaped = {name: (tuple(chains), terms[name].reshape(entries.shape[:2])) for name in names}
        return xr.Dataset(shaped, chains)

    def full_idata(self, draws: int = 500, seed: Seed = None) -> "InferenceData":
        """`idata`, with the groups that ArviZ's predictive and sensitivity plots need.

        They are ``prior``, ``prior_predictive`` and ``posterior_predictive``, with this many
        `draws`; and ``log_prior`` and ``log_likelihood``, for every draw of the posterior.
        """
        rng, groups = as_generator(seed), self.draw_groups()
        prior = self.model.prior_predictive(self.basis.returns, draws, self.given_priors, rng)
        prior = prior.drop_vars("chain").expand_dims(chain=[0])
        replicated = self.posterior_predictive(draws, rng, by_chain=True)
        groups["prior"] = prior[list(groups["posterior"].keys() & prior.keys())]
        groups["prior_predictive"] = prior[["returns"]]
        groups["log_prior"] = self._log_prior()
        groups["posterior_predictive"] = replicated[["returns"]]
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
        risk = self.risk(one_alpha(alpha), weights, draws=True)
        by_parameter = self._log_prior()
        log_priors = {"all": sum(by_parameter.values()), **by_parameter}
        powers = [0.5, 2.0]
        # By prior and power. The draws already hold the prior once.
        importance = [
            [importance_weights((power - 1) * np.ravel(log_prior)) for power in powers]
            for log_prior in log_priors.values()
        ]
        columns = {"reliable": np.array([[cell.reliable for cell in row] for row in importance])}
        for name in ("VaR", "ES"):
            draws = risk[f"{name}_draws"].values.ravel()
            medians = [[_median(draws, cell.values) for cell in row] for row in importance]
            columns[name] = np.array(medians)
            columns[f"{name}_shift"] = (columns[name] - _median(draws)) / draws.std()
        coords = {"prior": list(log_priors), "power": powers}
        return xr.Dataset({name: (tuple(coords), x) for name, x in columns.items()}, coords)

    def heading(self) -> list[str]:
        return self._heading(DESCRIPTIONS[self.method])


@own_level_by_default
class TailPosterior(Sampled):
    """A model of VaR and ES with quasi-posterior draws, as its `sample` returns it.

    It has no predictive law, so its forecasts have no ``VaR_predictive``.

    Attributes
    ----------
    model : OneFactorGAS, TwoFactorGAS, HybridGAS, GARCHFZ or CAViaR
        The model that was sampled.
    method : str
        How it was sampled.
    """

    def heading(self) -> list[str]:
        return self._heading(QUASI.description)


def replicated_dataset(
    process: Process, entries: np.ndarray, returns: Returns, rng: np.random.Generator
) -> xr.Dataset:
    """A series like the `returns` for each row of `entries`, with those parameters."""
    space = process.space()
    params = space.params(entries)
    series = process.returns_in(replicate(process, params, returns.rows, rng))
    rows, draws = row_coordinates(returns), {"draw": np.arange(len(entries))}
    dataset = parameter_dataset(space.parameters, params, returns.assets, draws)
    return dataset.assign(returns=(("draw", *rows), series)).assign_coords(rows | {"chain": [0]})
