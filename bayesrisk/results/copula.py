"""The result of a copula."""

from collections.abc import Hashable, Mapping
from functools import partial
from types import MappingProxyType
from typing import TYPE_CHECKING, Self, cast

import numpy as np
import pandas as pd
import xarray as xr

from bayesrisk.data.returns import Returns
from bayesrisk.exceptions import ArgumentError, quietly
from bayesrisk.options import Options
from bayesrisk.parameters.layout import with_names
from bayesrisk.results.check_groups import end_to_end
from bayesrisk.results.checks import law_of
from bayesrisk.results.display import sample_line, title_line
from bayesrisk.results.fit import Fit
from bayesrisk.results.labelling import parameter_dataset
from bayesrisk.results.members import MemberBasis, first_flags, restored_members
from bayesrisk.results.result import Groups, Result
from bayesrisk.risk.laws.copula import CopulaLaw
from bayesrisk.risk.laws.dependence import Dependence
from bayesrisk.risk.portfolio.weights import Weights
from bayesrisk.risk.predictors.base import Predictor
from bayesrisk.risk.predictors.by_law import LawPredictor
from bayesrisk.store.labels import Record
from bayesrisk.store.netcdf import Arrays, Contents

if TYPE_CHECKING:
    from bayesrisk.models.copula import Copula


class CopulaResult(Result):
    """Margins with their dependence, as `Copula.fit` and `Copula.sample` return them.

    Every figure comes from simulated paths, and has an ``_mc_error``, which its interval includes.
    After `sample`, the draws of a figure are those of 96 scenarios, as one chain. `idata` has the
    margins' draws, and the copula's own 96 in the group ``posterior_copula``.

    Attributes
    ----------
    model : Copula
        The model that was fitted or sampled.
    """

    model: "Copula"
    basis: MemberBasis[Hashable, Result]
    _dependence: Dependence

    def __init__(
        self,
        model: "Copula",
        returns: Returns,
        margins: Mapping[Hashable, Result],
        dependence: Dependence,
    ) -> None:
        flags = first_flags(margins) | dependence.estimate.flags(returns.assets)
        learned = next(iter(margins.values())).basis.learned
        basis = MemberBasis(returns, margins, flags, learned=learned)
        vars(self).update(model=model, basis=basis, _dependence=dependence)

    @property
    def members(self) -> Mapping[Hashable, Result]:
        """Each asset's own `Fit` or `Posterior`."""
        return MappingProxyType(self.basis.members)

    def _margin_predictor(self, position: int) -> Predictor:
        margin = list(self.members.values())[position]
        if self.basis.updated is None:
            return margin.predictor
        with quietly():
            return margin.having_seen(self.basis.seen.column(position)).predictor

    @property
    def predictor(self) -> Predictor:
        law_for = partial(CopulaLaw, self.basis, self._dependence, self._margin_predictor)
        return LawPredictor(self.model, self.basis, law_for)

    @property
    def converged(self) -> bool:
        """Whether every step passed its checks."""
        margins_converged = all(margin.converged for margin in self.members.values())
        return margins_converged and not self._dependence.estimate.failure

    @property
    def params(self) -> xr.Dataset:
        """The copula's: ``corr``, any ``dcc_a`` and ``dcc_b``, and a t's ``nu``."""
        estimate, nu = self._dependence.estimate, self._dependence.nu
        values = estimate.space.params(estimate.entries)
        params = parameter_dataset(estimate.space.free, values, self.basis.returns.assets)
        return params.assign(nu=nu) if np.isfinite(nu) else params

    @property
    def loglik(self) -> float:
        """Of the margins and the copula together, after `fit`."""
        margins = [cast(Fit, margin).loglik for margin in self.members.values()]
        return self._dependence.loglik + sum(margins)

    @property
    def fitting_options(self) -> Options:
        return next(iter(self.members.values())).fitting_options

    @property
    def sampling_options(self) -> Options:
        return next(iter(self.members.values())).sampling_options

    def _own_summary(self) -> pd.DataFrame:
        estimate, nu = self._dependence.estimate, self._dependence.nu
        scenarios = self._dependence.scenarios
        entries = [
            estimate.space.entries_of(
                {name: x[0] for name, x in scenario.correlations.params.items()}
            )
            for scenario in scenarios
        ]
        labels = [with_names(label, self.basis.returns.assets) for label in estimate.space.labels]
        columns = {"estimate": estimate.entries, "std_error": np.std(entries, axis=0, ddof=1)}
        table = pd.DataFrame(columns, pd.Index(labels))
        if np.isfinite(nu):
            # The error is nearly normal in 1/ν, and the delta method carries it over.
            table.loc["nu"] = (
                nu,
                nu**2 * np.std([1 / scenario.nu for scenario in scenarios], ddof=1),
            )
        return table

    def summary(self) -> pd.DataFrame:
        """Every step's parameters, with errors that include those of the steps before."""
        tables = {
            name: margin.summary().iloc[:, :2].set_axis(["estimate", "std_error"], axis=1)
            for name, margin in self.members.items()
        }
        return pd.concat(tables | {"(copula)": self._own_summary()}, names=["asset", "parameter"])

    def heading(self) -> list[str]:
        title = "Cut posterior of a copula" if self.is_sampled else "Copula, fitted in steps"
        return [title_line(title, self.converged), repr(self.model), sample_line(self.basis)]

    def draw_groups(self) -> dict[str, xr.Dataset]:
        draws = {name: rows[None] for name, rows in self._dependence.scenario_params().items()}
        coords = {"chain": np.arange(1), "draw": np.arange(len(self._dependence.scenarios))}
        parameters = self._dependence.estimate.space.free
        copula = parameter_dataset(parameters, draws, self.basis.returns.assets, coords)
        if "nu" in draws:
            copula["nu"] = ("chain", "draw"), draws["nu"]
        return self.basis.draw_groups() | {"posterior_copula": copula} | super().draw_groups()

    def check_groups(self, draws: int, rng: np.random.Generator, weights: Weights) -> Groups:
        if weights is not None:
            raise ArgumentError(
                "A copula's posterior is that of its margins, so ArviZ checks no portfolio. Leave "
                "weights out, or use pit(weights=...)."
            )
        checks = {name: x.check_groups(draws, rng, None) for name, x in self.members.items()}
        return self.basis.prior_groups(checks) | end_to_end(checks)

    def contents(self) -> Contents:
        description, arrays, groups = self.basis.added_to(super().contents())
        dependence = self._dependence
        description["copula"] = {"tail_weight": 1 / dependence.nu, "seed": dependence.seed}
        return Contents(description, arrays, groups)

    @classmethod
    def restored(
        cls, model: "Copula", returns: Returns, description: Record, arrays: Arrays
    ) -> Self:
        margins = restored_members(model.margin_of, description, arrays)
        record = description["copula"]
        nu = 1 / record["tail_weight"] if record["tail_weight"] else np.inf
        bases = [law_of(margin) for margin in margins.values()]
        return cls(
            model, returns, margins, Dependence(bases, model.correlation, nu, record["seed"])
        )
