"""Models with posterior draws."""

from dataclasses import replace
from typing import TYPE_CHECKING, Self, cast

import numpy as np
import xarray as xr

from bayesrisk import engine
from bayesrisk.bayes.density import DensityData, PosteriorDensity
from bayesrisk.bayes.evidence import log_evidence
from bayesrisk.bayes.importance import resampled
from bayesrisk.bayes.naming import tied_variables
from bayesrisk.bayes.priors import JointPrior
from bayesrisk.bayes.samplers import DESCRIPTIONS, QUASI
from bayesrisk.bayes.stationarity import without_the_bound
from bayesrisk.data.returns import Returns
from bayesrisk.dynamics.base import Sample
from bayesrisk.exceptions import ArgumentError, SamplingWarning, check_count, quietly, warn
from bayesrisk.learned.usage import learned_by
from bayesrisk.options import Options
from bayesrisk.parameters.arguments import Seed, as_generator, one_alpha
from bayesrisk.parameters.parameter import Params, Tensor
from bayesrisk.process.filtering import Process, padded_sample
from bayesrisk.process.one_step import one_step_draws
from bayesrisk.process.simulation import replicate
from bayesrisk.process.stages import pointwise_by_row, sparing_compilation
from bayesrisk.progress import waiting
from bayesrisk.results.check_groups import BY_DATE
from bayesrisk.results.labelling import (
    chain_coordinates,
    observed_data,
    parameter_dataset,
    row_coordinates,
)
from bayesrisk.results.own_level import own_level_by_default
from bayesrisk.results.result import Groups
from bayesrisk.results.sampled import Sampled
from bayesrisk.results.sensitivity import Variant, power_scaled, sensitivity_table, unweighted
from bayesrisk.risk.asking import checked_question
from bayesrisk.risk.basis import DrawBasis
from bayesrisk.risk.flags import flag_attributes
from bayesrisk.risk.portfolio.weights import Weights
from bayesrisk.risk.question import Call
from bayesrisk.risk.scores import family_log_densities

if TYPE_CHECKING:
    from bayesrisk.models.model import Model


_BATCHES = 16  # of the importance sample beyond the bound on the persistence
_UNEVEN_WEIGHTS = (
    "A few points carry most of the weight, so the evidence may be off by more than its error. "
    "Take more draws, or compare by az.loo."
)
_STALE_DRAWS = (
    "The new returns move the posterior further than weights on these draws can follow. Sample "
    "again."
)


def _check_has_evidence(density: PosteriorDensity, data: DensityData) -> None:
    process, advice = density.process, "Compare by az.loo, or by the log_score of br.rolling."
    if improper := density.prior.improper(data.scale):
        raise ArgumentError(f"The prior of {improper[0]} is improper, so there is no evidence.")
    if process.volatility.stands_alone:
        raise ArgumentError(
            f"The posterior of {process.volatility!r} has a peak for each order of its parts, and "
            f"log_evidence would find only one. {advice}"
        )
    if data.sample is not None and data.sample.pilot is not None:
        raise ArgumentError(
            f"Under {process.family!r}, a free mean is located by the normal likelihood, so there "
            f"is no evidence. Use mean=br.Zero(). {advice}"
        )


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

    def draw_groups(self) -> dict[str, xr.Dataset]:
        groups, basis = super().draw_groups(), self.basis
        if basis.draws.paths:
            return groups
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
        rng, scenarios = as_generator(seed), self.basis.scenarios()
        rows = rng.choice(len(scenarios), draws, replace=draws > len(scenarios))
        params = scenarios.take(rows.tolist()).params
        series = replicated_dataset(scenarios.process, params, self.basis.returns, rng)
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
        draws = replace(basis, draws=basis.sampled, origin=None).scenarios()
        run = engine.batched(_later_evidence, draws.process.with_nothing_held())
        return run(dict(draws.params), seen._replace(weights=is_fitted), seen.weights - is_fitted)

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

    def _density(self) -> tuple[PosteriorDensity, DensityData]:
        basis = self.basis
        density = PosteriorDensity(basis.process, JointPrior(basis.process, self.given_priors))
        scale = basis.process.scale_of(basis.returns.rows)
        sample = padded_sample(basis.returns.rows, basis.pilot)
        return density, DensityData(density.prior.space.box(scale), scale, sample)

    def _log_prior(self) -> xr.Dataset:
        (density, data), entries = self._density(), self.basis.draws.entries
        terms = engine.batched(JointPrior.terms, density.prior)(np.concatenate(entries), data.scale)
        chains = chain_coordinates(entries)
        names = [name for name in self._priors.index if name in terms]
        shaped = {name: (tuple(chains), terms[name].reshape(entries.shape[:2])) for name in names}
        return xr.Dataset(shaped, chains)

    def returns_log_likelihood(self) -> xr.Dataset:
        draws = self.basis.scenarios()
        return self._by_draw_and_date(pointwise_by_row(draws.process, draws.params, draws.sample))

    def _prior_groups(self, draws: int, rng: np.random.Generator) -> Groups:
        if self._given is None:
            return {}
        if not draws:
            return {"log_prior": self._log_prior()}
        prior = self.model.prior_predictive(self.basis.returns, draws, self.given_priors, rng)
        prior = prior.drop_vars("chain").expand_dims(chain=[0])
        return {
            "log_prior": self._log_prior(),
            "prior": prior[[parameter.name for parameter in self.basis.process.space().free]],
            "prior_predictive": prior[["returns"]],
        }

    def check_groups(self, draws: int, rng: np.random.Generator, weights: Weights) -> Groups:
        scenarios, returns = self.basis.scenarios(), self.basis.returns
        redrawn = one_step_draws(scenarios.process, scenarios.params, returns.rows, rng)
        groups = self._prior_groups(draws, rng)
        groups["posterior_predictive"] = self._by_draw_and_date(redrawn)
        groups["observed_data"] = observed_data(returns)
        if weights is None:
            return groups | {"log_likelihood": self._log_likelihood()}
        question = checked_question(self.predictor, Call("pit", weights=weights))
        rows = self.predictor.prepared(question).weights[: self.nobs]
        return groups | self._of_a_portfolio(groups, rows)

    def _of_a_portfolio(self, groups: Groups, weights: np.ndarray) -> Groups:
        """The groups by date, for the portfolio with these weights by date and asset."""
        scenarios, returns = self.basis.scenarios(), self.basis.returns
        by_date = xr.DataArray(weights, dims=["time", "asset"])
        summed = {
            name: (dataset * by_date).sum("asset")
            for name, dataset in groups.items()
            if name in BY_DATE
        }
        if returns.assets:
            moments = scenarios.moments(returns.rows, 0, weights)
            terms = family_log_densities(scenarios, moments, (weights * returns.table).sum(axis=1))
            return summed | {"log_likelihood": self._by_draw_and_date(terms)}
        log_sizes = np.log(np.abs(weights[:, 0]))
        return summed | {"log_likelihood": self.returns_log_likelihood() - log_sizes}

    def log_evidence(self, seed: Seed = None, *, draws: int = 10_000) -> xr.Dataset:
        r"""The log marginal likelihood of the fitted returns, by importance sampling (Geweke 1989).

        .. math:: p(y) = \int p(y \mid θ)\, π(θ)\, dθ \;/ \int π(θ)\, dθ

        Both integrals are over the admissible region. The difference of two models' values is their
        log Bayes factor. It depends on the priors far more than a posterior does. With a realised
        measure, it is the evidence of the returns and of the measure's logarithm.

        Parameters
        ----------
        seed : int, optional
            The default follows from the posterior's own seed, so repeated calls agree.
        draws : int
            The number of points at which the likelihood is evaluated.

        Returns
        -------
        xarray.Dataset
            ``log_evidence``, and its standard error ``log_evidence_mc_error``.

        Warns
        -----
        SamplingWarning
            If the weights fail their check. The answer then has the flag ``uneven_weights``.
        """
        check_count("draws", draws, least=100)
        density, data = self._density()
        _check_has_evidence(density, data)
        entries = np.concatenate(self.basis.sampled.entries)
        rng = as_generator(self.basis.seed if seed is None else seed)
        with waiting("Integrating"), sparing_compilation():
            value, error, is_reliable = log_evidence(density, data, entries, draws, rng)
        flags = {} if is_reliable else {"uneven_weights": _UNEVEN_WEIGHTS}
        for message in flags.values():
            warn(message, SamplingWarning)
        variables = {"log_evidence": value, "log_evidence_mc_error": error}
        return xr.Dataset(variables, attrs=flag_attributes(flags))

    def _without_the_bound(self, alpha: float, weights: Weights) -> Variant | None:
        """None if the bound on the persistence cuts off next to nothing."""
        (density, (_, scale, sample)), basis = self._density(), self.basis
        assert sample is not None
        entries = np.concatenate(basis.sampled.entries)
        with sparing_compilation():
            unrestricted = without_the_bound(density, scale, sample, entries, _BATCHES)
        if unrestricted is None:
            return None
        rows = resampled(unrestricted.weights.values, len(entries))
        draws = basis.sampled._replace(
            entries=unrestricted.entries[rows].reshape(basis.draws.entries.shape)
        )
        basis = replace(basis, draws=draws, origin=None)
        if basis.updated is not None:
            basis, _ = basis.reweighted(self._later_log_likelihood(basis))
        with quietly():
            risk = self.with_basis(basis).risk(alpha, weights, draws=True)
        return unweighted(risk, unrestricted.weights.reliable)

    def prior_sensitivity(self, alpha: float = 0.01, weights: Weights = None) -> xr.Dataset:
        """How VaR and ES move if a prior is weakened or strengthened (Kallioinen et al. 2024).

        The prior is raised to the ``power`` ½ or 2, and the draws are weighted to match. If a bound
        on the persistence restricts the prior, it is a ``prior`` of its own, "stationarity". The
        lower power then stands for the posterior without that bound.

        Parameters
        ----------
        alpha, weights
            As for `risk`.

        Returns
        -------
        xarray.Dataset
            By ``prior``, which is "all" or one parameter's, and by ``power``: the medians ``VaR``
            and ``ES``; and ``VaR_shift`` and ``ES_shift``, their moves in posterior standard
            deviations. Under about 0.2, the data decide. ``VaR_sd_ratio`` and ``ES_sd_ratio`` are
            the new standard deviations over the present ones. Where ``reliable`` is false, the
            prior matters too much for weights to measure: sample again under another.
        """
        risk = self.risk(one_alpha(alpha), weights, draws=True)
        by_parameter = self._log_prior()
        log_priors = {"all": sum(by_parameter.values()), **by_parameter}
        variants = {str(name): power_scaled(risk, np.array(x)) for name, x in log_priors.items()}
        # What lies beyond the bound is found for the joint posterior, and not for a cut one.
        if self._density()[0].prior.is_cut_by_stationarity and self.method != "sequential":
            lifted = self._without_the_bound(alpha, weights) or unweighted(risk)
            variants["stationarity"] = [lifted, unweighted(risk)]
        return sensitivity_table(risk, variants)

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
    process: Process, params: Params, returns: Returns, rng: np.random.Generator
) -> xr.Dataset:
    """A series like the `returns` for each row of `params`, with those parameters."""
    space = process.space()
    series = process.returns_in(replicate(process, params, returns.rows, rng))
    rows, draws = row_coordinates(returns), {"draw": np.arange(len(series))}
    dataset = parameter_dataset(space.parameters, params, returns.assets, draws)
    return dataset.assign(returns=(("draw", *rows), series)).assign_coords(rows | {"chain": [0]})
