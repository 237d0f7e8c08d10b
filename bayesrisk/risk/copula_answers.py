"""Any figure of a copula, with its interval and its Monte Carlo error."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from bayesrisk import engine
from bayesrisk.data.history import History
from bayesrisk.exceptions import ArgumentError, check_count
from bayesrisk.parallel import run_tasks
from bayesrisk.parameters.arguments import Seed, as_generator, check_probability
from bayesrisk.process.simulation import canonical_order
from bayesrisk.risk.copula_basis import Dependence
from bayesrisk.risk.intervals.bounds import loss_interval, normal_interval
from bayesrisk.risk.intervals.perturbation import spread
from bayesrisk.risk.portfolio.copula import CopulaLaw, Numbers, Simulation
from bayesrisk.risk.portfolio.revaluation import batch_error
from bayesrisk.risk.portfolio.sampled_figures import Named

Reader = Callable[[Simulation, int], Named]  # of the date at that position among those asked about
_BATCHES, _SCENARIOS_FOR_A_DATE = 10, 24
_IN_THE_TAIL = {"point": 2000, "scenario": 200, "path": 200, "path's scenario": 40}
_MOST_NUMBERS, _MOST_WORK = 4e7, 2e10


@dataclass(frozen=True)
class Question:
    dependence: Dependence
    past: History
    rarest: float  # the probability of the smallest tail that is read
    horizon: int = 1
    paths: int | None = None
    bounded: bool = True
    ci_prob: float = 0.95
    seed: Seed = 0

    def _counts(self) -> tuple[int, int]:
        check_count("horizon", self.horizon)
        check_count("paths", 1 if self.paths is None else self.paths)
        dates, width = len(self.past.asked.index), self.horizon * self.past.rows.shape[1]
        kinds = ("path", "path's scenario") if dates > 1 else ("point", "scenario")
        count, fewer = (int(_IN_THE_TAIL[x] / self.rarest) for x in kinds)
        count = self.paths or min(count, int(_MOST_NUMBERS / width))
        if not 50 / self.rarest <= count <= _MOST_NUMBERS / width:
            raise ArgumentError(
                f"This level needs at least {50 / self.rarest:.0f} paths, and there is room for "
                f"{_MOST_NUMBERS / width:.0f}, so {count} will not do."
            )
        if dates * width * (count + self.bounded * _SCENARIOS_FOR_A_DATE * fewer) > _MOST_WORK:
            raise ArgumentError("This is too much work. Pass interval='none', or fewer dates.")
        return count, min(count, fewer)

    def answered(self, read: Reader, doubts: dict[str, str]) -> Named:
        """By date first. Scenarios use fewer paths, and only their spread counts."""
        check_probability("ci_prob", self.ci_prob, 0.95)
        (count, fewer), rng = self._counts(), as_generator(0 if self.seed is None else self.seed)
        rows, first, central = self.past.rows, self.past.first, self.dependence.central
        normals = rng.standard_normal((count, self.horizon, rows.shape[1] + 1))
        numbers = Numbers(
            normals[..., 1:], normals[..., 0], canonical_order(self.dependence.sample)
        )

        def with_error(own: Simulation, date: int) -> tuple[Named, Named]:
            batches = zip(*(np.array_split(x, _BATCHES) for x in own[:2]), strict=True)
            each = [read(own._replace(returns=y, scores=x), date) for y, x in batches]
            return read(own, date), engine.tree_map(lambda *x: batch_error(list(x)), *each)

        def by_date(
            law: CopulaLaw, paths: int = fewer, reader: Callable[..., engine.Nest] = read
        ) -> engine.Nest:
            each = enumerate(law.simulations(rows, first, numbers.first(paths)))
            return engine.stacked([reader(own, date) for date, own in each])

        point, error = by_date(central, count, with_error)
        sds = engine.tree_map(lambda x: np.nan * x, point)
        if self.bounded:
            laws = self.dependence.laws[: _SCENARIOS_FOR_A_DATE if len(rows) - first > 1 else None]
            draws = engine.stacked(list(run_tasks(by_date, laws, None, "Simulating", None)))
            sds = {name: spread(x, doubts if x.ndim == 3 else {}) for name, x in draws.items()}
        found: Named = {}
        for name, x in point.items():
            sd = np.hypot(sds[name], error[name])
            if name in ("VaR", "ES") and x.ndim == 2:
                ends = loss_interval(x, sd, self.ci_prob, spread=point["ES"] - point["VaR"])
            else:
                ends = normal_interval(x, sd, self.ci_prob)
            found |= {name + end: own for end, own in (ends | {"_mc_error": error[name]}).items()}
        return found
