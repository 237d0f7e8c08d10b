"""The posterior of a hierarchy."""

from collections.abc import Hashable, Mapping, Sequence
from functools import cached_property
from types import MappingProxyType
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from bayesrisk.bayes.compat import inference_data
from bayesrisk.bayes.diagnostics import chain_faults, chain_table
from bayesrisk.data.returns import Returns, own_history, without_holidays
from bayesrisk.exceptions import ArgumentError, DataError, check_options, keywords_of
from bayesrisk.parameters.parameter import Tensor
from bayesrisk.results.labelling import chain_coordinates, parameter_dataset, storable
from bayesrisk.results.members import MemberBasis, first_doubts, restored_members
from bayesrisk.results.posterior import Posterior
from bayesrisk.results.result import Result
from bayesrisk.risk.answers import flag_attributes, flags_of
from bayesrisk.risk.portfolio.book import Positions, amounts_by_asset
from bayesrisk.risk.portfolio.stress import TWELVE_MONTHS
from bayesrisk.store.labels import Record
from bayesrisk.store.netcdf import Arrays, Contents

if TYPE_CHECKING:
    from bayesrisk.models.hierarchical import Hierarchical


class HierarchicalPosterior(Result):
    """A `Posterior` for each asset, and their population, as `Hierarchical.sample` returns them.

    Attributes
    ----------
    model : Hierarchical
        The model that was sampled.
    """

    model: "Hierarchical"
    basis: MemberBasis
    _labels: list[str]
    _means: np.ndarray
    _sds: np.ndarray

    def __init__(
        self,
        model: "Hierarchical",
        members: Mapping[Hashable, Posterior],
        labels: Sequence[str],
        means: np.ndarray,
        sds: np.ndarray,
    ) -> None:
        longest = max(members.values(), key=lambda x: x.nobs).basis
        names = [f"{label}_{x}" for x in ("mean", "sd") for label in labels]
        faults = chain_faults(longest.draws, chain_table(np.dstack([means, sds]), names))
        basis = MemberBasis(longest.returns, members, first_doubts(members) | faults)
        vars(self).update(model=model, basis=basis, _labels=list(labels), _means=means, _sds=sds)

    @property
    def members(self) -> Mapping[Hashable, Posterior]:
        """Each column's own posterior."""
        return MappingProxyType(self.basis.members)

    @property
    def converged(self) -> bool:
        """Whether the chains passed their checks, for every asset and for the population."""
        return not {"r_hat", "ess", "divergences", "convergence"} & self.flags.keys()

    def _by_asset(self, each: Mapping[Hashable, xr.Dataset]) -> xr.Dataset:
        assets = pd.Index(list(each), name="asset")
        found = xr.concat(each.values(), assets, coords="different", compat="equals", join="outer")
        doubts = {flag: note for own in each.values() for flag, note in flags_of(own).items()}
        return found.assign_attrs(flag_attributes(doubts | dict(self.flags)))

    @property
    def params(self) -> xr.Dataset:
        """The posterior means by name and ``asset``."""
        return self._by_asset({name: x.params for name, x in self.members.items()}).drop_attrs()

    @cached_property
    def idata(self) -> Any:
        """For ArviZ: the parameters by ``asset``, and ``population_mean`` and ``population_sd``."""
        chains, each = chain_coordinates(self._means), {}
        for name, member in self.members.items():
            space, (entries, statistics) = member.basis.process.space(), member.basis.draws
            each[name] = parameter_dataset(space.free, space.params(entries), (), chains)
        dims, own = (*chains, "pooled"), self._by_asset(each).drop_attrs()
        own = own.assign(population_mean=(dims, self._means), population_sd=(dims, self._sds))
        own = own.assign_coords(pooled=self._labels).transpose(*chains, ...)
        stats = xr.Dataset({name: (tuple(chains), x) for name, x in statistics.items()}, chains)
        return inference_data({"posterior": storable(own), "sample_stats": stats})

    def summary(self) -> pd.DataFrame:
        """Each member's `Posterior.summary`, by asset and parameter."""
        return pd.concat({name: x.summary() for name, x in self.members.items()}, names=["asset"])

    def heading(self) -> list[str]:
        lengths = [x.nobs for x in self.members.values()]
        sample = f"{len(lengths)} assets, with {min(lengths)} to {max(lengths)} returns"
        title = "Hierarchical posterior" + ": NOT CONVERGED" * (not self.converged)
        return [title, repr(self.model), sample]

    def new_asset_priors(self) -> dict[str, Tensor]:
        """What the population says of an asset that it has not seen, as `priors` for `sample`.

        They are independent, so they leave out how the parameters move together. To keep that,
        sample the hierarchy again with the new column in it.
        """
        from bayesrisk.bayes.population import Population

        population = Population(self.model.model.process_for(1), {})
        return population.priors_of_another(self._means, self._sds)

    def _columns(self, y: object) -> dict[Hashable, Returns]:
        """Without those that are on holiday throughout."""
        columns, traded = without_holidays(y)
        if {column.name for column in columns} != self.members.keys():
            names = [column.name for column in columns]
            raise DataError(f"y has the columns {names}, not {list(self.members)}.")
        if not traded.any():
            raise DataError("There are no values in the returns.")
        return {x.name: own_history(x, traded) for x in columns if x.notna().any()}

    def _asked(self, method: str, y: object, **options: object) -> xr.Dataset:
        if options.get("weights") is not None and np.ndim(options["weights"]):  # type: ignore[arg-type]
            raise ArgumentError("A hierarchy has no correlations. For a portfolio, use Ensemble.")
        check_options(method, options, keywords_of(getattr(Posterior, method)))
        if y is None:
            answers = {name: getattr(x, method)(**options) for name, x in self.members.items()}
        else:
            columns = self._columns(y).items()
            answers = {n: getattr(self.members[n], method)(y=x, **options) for n, x in columns}
        return self._by_asset(answers).reindex(asset=list(self.members))

    def risk(self, alpha: ArrayLike = 0.01, **options: object) -> xr.Dataset:
        """Each member's `Posterior.risk`, along ``asset``."""
        return self._asked("risk", None, alpha=alpha, **options)

    def risk_path(self, y: object = None, alpha: ArrayLike = 0.01, **options: object) -> xr.Dataset:
        """Each member's `Posterior.risk_path`, along ``asset``; NaN where it has no return."""
        return self._asked("risk_path", y, alpha=alpha, **options).transpose("time", ...)

    def stressed_risk(
        self,
        positions: Positions,
        alpha: ArrayLike = 0.01,
        horizon: int = 1,
        returns: str | None = None,
        *,
        window: int = TWELVE_MONTHS,
        ci_prob: float = 0.95,
    ) -> xr.Dataset:
        """Each member's `Posterior.stressed_risk`, along ``asset``, with its own worst year.

        `positions` is one amount for every asset, or amounts by asset. For the worst year of the
        whole portfolio, use `bayesrisk.stressed_risk` on the table of returns.
        """
        amounts = amounts_by_asset(positions, list(self.members))
        answers = {
            name: member.stressed_risk(
                amounts[name], alpha, horizon, returns, window=window, ci_prob=ci_prob
            )
            for name, member in self.members.items()
        }
        return self._by_asset(answers).assign(positions=("asset", list(amounts.values())))

    @property
    def observations(self) -> xr.Dataset:
        """Each member's `Posterior.observations`, along ``asset``. Nothing is filled."""
        members = self._by_asset({name: x.observations for name, x in self.members.items()})
        return members.assign(filled=members["filled"] == 1).transpose("time", ...).drop_attrs()

    def update(
        self, y: object, *, x: object = None, realised: object = None, revise: bool = False
    ) -> Self:
        """Each member's `Posterior.update`. The population stays as it was sampled."""
        columns, members = (
            self._columns(y.to_frame().T if isinstance(y, pd.Series) else y),
            dict(self.members),
        )
        for name, returns in columns.items():
            members[name] = members[name].update(returns, x=x, realised=realised, revise=revise)
        return type(self)(self.model, members, self._labels, self._means, self._sds)

    def contents(self) -> Contents:
        description, arrays, groups = self.basis.added_to(super().contents())
        description["pooled"] = self._labels
        return Contents(description, arrays | {"means": self._means, "sds": self._sds}, groups)

    @classmethod
    def restored(
        cls, model: "Hierarchical", returns: Returns, description: Record, arrays: Arrays
    ) -> Self:
        members = restored_members(lambda _: model.model, description, arrays)
        return cls(model, members, description["pooled"], arrays["means"], arrays["sds"])
