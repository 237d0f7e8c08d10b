"""What a copula's forecasts rest on: its steps, and scenarios that carry every step's error."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from bayesrisk import engine
from bayesrisk.dynamics.base import Volatility
from bayesrisk.dynamics.constant import Zero
from bayesrisk.estimation.estimate import Estimate
from bayesrisk.estimation.estimators.stepwise import Stepwise
from bayesrisk.families.symmetric.normal import Normal
from bayesrisk.families.symmetric.student_t import StudentT
from bayesrisk.parallel import run_tasks
from bayesrisk.process.filtering import Process, padded_sample
from bayesrisk.risk.basis import DrawBasis, EstimateBasis, ProcessBasis
from bayesrisk.risk.intervals.perturbation import moved_entries, with_exact_moments
from bayesrisk.risk.laws.copula_paths import CopulaScenario, normal_scores, t_scores
from bayesrisk.risk.scenarios import Scenarios

SCENARIOS = 96
# ν is estimated as η = 1/ν, within this range and with slopes over this step.
_ETA_RANGE, _ETA_STEP = (0.002, 0.4), 0.001
_FIRST_NU = 8.0
_ROUNDS = 2  # of estimating the correlations and then ν


def _estimate_correlations(part: Volatility, scores: np.ndarray) -> Estimate:
    return Stepwise().fit(Process(Zero(), part, Normal(), scores.shape[1]), scores)


def _log_densities(
    correlations: Estimate, normal: np.ndarray, nu: float, fitted: int | None = None
) -> np.ndarray:
    """The copula's log-density on each date, given the returns' `normal` scores.

    The first state is that of the first `fitted` dates, or else of all.
    """
    family = StudentT() if np.isfinite(nu) else Normal()
    shape = {"nu": np.float64(nu)} if np.isfinite(nu) else {}
    scores = t_scores(normal, nu)
    run = engine.compiled(
        Process.pointwise, replace(correlations.process, family=family).with_nothing_held()
    )
    sample = padded_sample(scores)
    sample.weights[fitted or len(scores) :] = 0.0
    joint = run(correlations.space.params(correlations.entries) | shape, sample)
    return joint[: len(scores)] - family.log_density_at(scores, shape, 1).sum(axis=1)


class _EtaDerivatives(NamedTuple):
    scores: np.ndarray  # by date
    curvature: float


def _eta_derivatives(correlations: Estimate, normal: np.ndarray, nu: float) -> _EtaDerivatives:
    down, here, up = (
        _log_densities(correlations, normal, 1 / (1 / nu + step))
        for step in (-_ETA_STEP, 0, _ETA_STEP)
    )
    curvature = float((2 * here - up - down).sum()) / _ETA_STEP**2
    return _EtaDerivatives((up - down) / (2 * _ETA_STEP), max(curvature, 1.0))


@dataclass(frozen=True, eq=False)
class Dependence:
    """The scores' correlations by the normal likelihood, and ν by the copula's given those."""

    margins: Sequence[ProcessBasis]
    part: Volatility
    nu: float  # inf for the normal copula
    seed: int

    @classmethod
    def fitted(
        cls, margins: Sequence[ProcessBasis], part: Volatility, is_t: bool, seed: int
    ) -> Self:
        if not is_t:
            return cls(margins, part, np.inf, seed)
        dependence = cls(margins, part, _FIRST_NU, seed)
        for _ in range(_ROUNDS):
            dependence = replace(dependence, nu=dependence.best_nu())
        return dependence

    def best_nu(self) -> float:
        """The ν with the highest likelihood, given the correlations."""
        from scipy.optimize import minimize_scalar

        def minus_loglik(eta: float) -> float:
            return -_log_densities(self.estimate, self.normal, 1 / eta).sum()

        return float(
            1 / minimize_scalar(minus_loglik, bounds=_ETA_RANGE, options={"xatol": 1e-5}).x
        )

    @cached_property
    def sample(self) -> np.ndarray:
        return np.column_stack([margin.returns.values for margin in self.margins])

    @cached_property
    def normal(self) -> np.ndarray:
        """The normal scores of the fitted returns."""
        return normal_scores([margin.typical() for margin in self.margins], self.sample)

    @cached_property
    def estimate(self) -> Estimate:
        """Of the correlations."""
        return _estimate_correlations(self.part, t_scores(self.normal, self.nu))

    @property
    def loglik(self) -> float:
        return float(_log_densities(self.estimate, self.normal, self.nu).sum())

    def log_densities(self, history: np.ndarray) -> np.ndarray:
        """The copula's, on each row of a history that begins with the fitted returns."""
        normal = normal_scores(self.central.margins, history)
        return _log_densities(self.estimate, normal, self.nu, len(self.sample))

    def _scenario(
        self, margins: list[Scenarios], entries: np.ndarray, normal: np.ndarray, nu: float
    ) -> CopulaScenario:
        params = self.estimate.space.params(entries[None])
        correlations = Scenarios(self.estimate.process, params, t_scores(normal, nu))
        return CopulaScenario(margins, correlations, nu)

    @cached_property
    def central(self) -> CopulaScenario:
        margins = [margin.typical() for margin in self.margins]
        return self._scenario(margins, self.estimate.entries, self.normal, self.nu)

    @cached_property
    def scenarios(self) -> list[CopulaScenario]:
        """Each has its own margins, the later steps estimated again on those, and their own error.

        Random weights on the dates move every estimate at once, which keeps their covariances.
        """
        rng, count = np.random.default_rng(self.seed), len(self.sample)
        eta = _EtaDerivatives(np.zeros(count), 1.0)
        if np.isfinite(self.nu):
            eta = _eta_derivatives(self.estimate, self.normal, self.nu)
        eta_influence = (eta.scores - eta.scores.mean()) / eta.curvature
        fitted = [margin for margin in self.margins if isinstance(margin, EstimateBasis)]
        influences = [margin.estimate.influence for margin in fitted]
        influence = np.column_stack([*influences, self.estimate.influence, eta_influence])
        changes = with_exact_moments(rng.standard_normal((SCENARIOS, count)), influence)
        margin_values = [_margin_scenarios(margin, changes, rng) for margin in self.margins]

        def scenario(row: int) -> CopulaScenario:
            margins = [values.take([row]) for values in margin_values]
            normal = normal_scores(margins, self.sample)
            correlations = _estimate_correlations(self.part, t_scores(normal, self.nu))
            nu = self.nu
            if np.isfinite(nu):
                new_scores = _eta_derivatives(correlations, normal, nu).scores
                newton_step = (new_scores - eta.scores).sum() / eta.curvature
                nu = 1 / np.clip(1 / nu + newton_step + changes[row] @ eta_influence, *_ETA_RANGE)
            entries = moved_entries(correlations, changes[[row]])[0]
            return self._scenario(margins, entries, normal, nu)

        return list(run_tasks(scenario, range(SCENARIOS), None, "The copula's error", None))

    def scenario_params(self) -> dict[str, np.ndarray]:
        """The copula's own parameters, by scenario."""
        names = [parameter.name for parameter in self.estimate.space.free]
        params = {
            name: np.concatenate([x.correlations.params[name] for x in self.scenarios])
            for name in names
        }
        if np.isfinite(self.nu):
            params["nu"] = np.array([scenario.nu for scenario in self.scenarios])
        return params


def _margin_scenarios(
    margin: ProcessBasis, changes: np.ndarray, rng: np.random.Generator
) -> Scenarios:
    """A margin's values for each row of `changes` to the dates' weights, or as many draws."""
    if isinstance(margin, DrawBasis):
        draws = margin.scenarios()
        rows = rng.choice(len(draws), len(changes), replace=len(draws) < len(changes))
        return draws.take(rows.tolist())
    assert isinstance(margin, EstimateBasis)
    params = margin.estimate.space.params(moved_entries(margin.estimate, changes))
    return replace(margin.scenarios(), params=params)
