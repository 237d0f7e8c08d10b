"""What a copula's forecasts rest on: its steps, and scenarios that carry every step's error."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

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
from bayesrisk.risk.portfolio.copula import CopulaLaw, normal_scores, t_scores
from bayesrisk.risk.scenarios import Scenarios

SCENARIOS = 96
# The search is in 1/ν.
_RANGE, _STEP = (0.002, 0.4), 0.001


def _correlations(part: Volatility, scores: np.ndarray) -> Estimate:
    return Stepwise().fit(Process(Zero(), part, Normal(), scores.shape[1]), scores)


def _terms(estimate: Estimate, normal: np.ndarray, nu: float) -> np.ndarray:
    """The copula's log-density on each date."""
    family, scores = Normal() if np.isinf(nu) else StudentT(), t_scores(normal, nu)
    shape, process = (
        {"nu": np.float64(nu)} if np.isfinite(nu) else {},
        replace(estimate.process, family=family),
    )
    run = engine.compiled(Process.pointwise, process.released())
    joint = run(estimate.space.params(estimate.entries) | shape, padded_sample(scores))
    return joint[: len(scores)] - family.log_density_at(scores, shape, 1).sum(1)


def _slopes(estimate: Estimate, normal: np.ndarray, nu: float) -> tuple[np.ndarray, float]:
    """In 1/ν: each date's score, and the curvature."""
    down, here, up = (_terms(estimate, normal, 1 / (1 / nu + x)) for x in (-_STEP, 0, _STEP))
    return (up - down) / (2 * _STEP), max(float((2 * here - up - down).sum()) / _STEP**2, 1.0)


@dataclass(frozen=True, eq=False)
class Dependence:
    """Correlations of the scores by the normal likelihood, and ν by the copula's given those."""

    margins: Sequence[ProcessBasis]
    part: Volatility
    nu: float
    seed: int

    @classmethod
    def fitted(
        cls, margins: Sequence[ProcessBasis], part: Volatility, is_t: bool, seed: int
    ) -> "Dependence":
        from scipy.optimize import minimize_scalar

        found = cls(margins, part, 8.0 if is_t else np.inf, seed)
        for _ in range(2 * is_t):

            def misfit(x: float, own: Dependence = found) -> float:
                return -_terms(own.estimate, own.normal, 1 / x).sum()

            best = minimize_scalar(misfit, bounds=_RANGE, options={"xatol": 1e-5})
            found = replace(found, nu=float(1 / best.x))
        return found

    @cached_property
    def sample(self) -> np.ndarray:
        return np.column_stack([x.returns.values for x in self.margins])

    @cached_property
    def normal(self) -> np.ndarray:
        return normal_scores([x.typical() for x in self.margins], self.sample)

    @cached_property
    def estimate(self) -> Estimate:
        return _correlations(self.part, t_scores(self.normal, self.nu))

    @property
    def loglik(self) -> float:
        return float(_terms(self.estimate, self.normal, self.nu).sum())

    def _law(
        self, margins: list[Scenarios], entries: np.ndarray, normal: np.ndarray, nu: float
    ) -> CopulaLaw:
        params = self.estimate.space.params(entries[None])
        return CopulaLaw(
            margins, Scenarios(self.estimate.process, params, t_scores(normal, nu)), nu
        )

    @cached_property
    def central(self) -> CopulaLaw:
        return self._law(
            [x.typical() for x in self.margins], self.estimate.entries, self.normal, self.nu
        )

    @cached_property
    def laws(self) -> list[CopulaLaw]:
        """Each has its own margins, the later steps estimated again on those, and their own error.

        Random weights on the dates move every estimate at once, which keeps their covariances.
        """
        rng, is_t = np.random.default_rng(self.seed), np.isfinite(self.nu)
        slopes, curvature = (
            _slopes(self.estimate, self.normal, self.nu) if is_t else (0 * self.normal[:, 0], 1.0)
        )
        on_nu = (slopes - slopes.mean()) / curvature
        fits = [x.estimate.influence for x in self.margins if isinstance(x, EstimateBasis)]
        changes = rng.standard_normal((SCENARIOS, len(slopes)))
        changes = with_exact_moments(
            changes, np.column_stack([*fits, self.estimate.influence, on_nu])
        )
        each = [_alternatives(x, changes, rng) for x in self.margins]

        def law(row: int) -> CopulaLaw:
            normal = normal_scores(margins := [x.take([row]) for x in each], self.sample)
            own, nu = _correlations(self.part, t_scores(normal, self.nu)), self.nu
            if is_t:
                gain = (_slopes(own, normal, nu)[0] - slopes).sum() / curvature
                nu = 1 / np.clip(1 / nu + gain + changes[row] @ on_nu, *_RANGE)
            return self._law(margins, moved_entries(own, changes[[row]])[0], normal, nu)

        return list(run_tasks(law, range(SCENARIOS), None, "The copula's error", None))


def _alternatives(margin: ProcessBasis, changes: np.ndarray, rng: np.random.Generator) -> Scenarios:
    if isinstance(margin, DrawBasis):
        draws = margin.scenarios()
        return draws.take(
            rng.choice(len(draws), len(changes), replace=len(draws) < len(changes)).tolist()
        )
    assert isinstance(margin, EstimateBasis)
    params = margin.estimate.space.params(moved_entries(margin.estimate, changes))
    return replace(margin.scenarios(), params=params)
