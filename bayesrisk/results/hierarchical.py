"""The posterior of a hierarchy."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace
from types import MappingProxyType
from typing import TYPE_CHECKING, NoReturn, Self, cast

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from bayesrisk.abilities import refusal
from bayesrisk.bayes.diagnostics import chain_flags, chain_table
from bayesrisk.data.returns import Returns, own_history, without_holidays
from bayesrisk.exceptions import DataError
from bayesrisk.parameters.arguments import Seed, check_probability
from bayesrisk.parameters.parameter import Tensor
from bayesrisk.results.check_groups import end_to_end
from bayesrisk.results.display import title_line
from bayesrisk.results.labelling import chain_coordinates, parameter_dataset
from bayesrisk.results.members import MemberBasis, first_flags, restored_members
from bayesrisk.results.posterior import Posterior
from bayesrisk.results.result import Groups, Result
from bayesrisk.risk.flags import flag_attributes, flags_of
from bayesrisk.risk.portfolio.book import Positions, amounts_by_asset, stated_units
from bayesrisk.risk.portfolio.stress import TWELVE_MONTHS
from bayesrisk.risk.portfolio.weights import Weights
from bayesrisk.risk.question import Call
from bayesrisk.store.labels import Record
from bayesrisk.store.netcdf import Arrays, Contents

if TYPE_CHECKING:
    from bayesrisk.bayes.population import Population
    from bayesrisk.models.hierarchical import Hierarchical


class HierarchicalPosterior(Result):
    """A `Posterior` for each asset, and their population, as `Hierarchical.sample` returns them.

    Every answer is that of each asset alone, along ``asset``, and is NaN on a date where an asset
    has no return. ``positions`` are one amount for every asset, or amounts by asset. The assets
    have no correlations here, so there are no figures for a portfolio. `idata` has the parameters
    by ``asset``, ``population_mean`` and ``population_sd`` in the pooled coordinates, and the
    typical asset's parameters, such as ``typical_beta``.

    Attributes
    ----------
    model : Hierarchical
        The model that was sampled.
    """

    model: "Hierarchical"
    basis: MemberBasis[Hashable, Posterior]
    _labels: list[str]
    _means: np.ndarray
    _sds: np.ndarray
    _log_priors: np.ndarray | None  # of those two; a file may lack them

    def __init__(
        self,
        model: "Hierarchical",
        members: Mapping[Hashable, Posterior],
        labels: Sequence[str],
        means: np.ndarray,
        sds: np.ndarray,
        log_priors: np.ndarray | None = None,
    ) -> None:
        longest = max(members.values(), key=lambda member: member.nobs).basis
        names = [f"{label}_{moment}" for moment in ("mean", "sd") for label in labels]
        population_flags = chain_flags(longest.draws, chain_table(np.dstack([means, sds]), names))
        basis = MemberBasis(longest.returns, members, first_flags(members) | population_flags)
        vars(self).update(model=model, basis=basis, _labels=list(labels), _means=means, _sds=sds)
        vars(self).update(_log_priors=log_priors)

    @property
    def members(self) -> Mapping[Hashable, Posterior]:
        """Each column's own posterior."""
        return MappingProxyType(self.basis.members)

    @property
    def converged(self) -> bool:
        """Whether the chains passed their checks, for every asset and for the population."""
        return not {"r_hat", "ess", "divergences", "convergence"} & self.flags.keys()

    def _by_asset(self, datasets: Mapping[Hashable, xr.Dataset]) -> xr.Dataset:
        assets = pd.Index(list(datasets), name="asset")
        joined = xr.concat(
            datasets.values(), assets, coords="different", compat="equals", join="outer"
        )
        flags: dict[str, str] = {}
        for dataset in datasets.values():
            flags |= flags_of(dataset)
        return joined.assign_attrs(flag_attributes(flags | dict(self.flags)))

    @property
    def params(self) -> xr.Dataset:
        """The posterior means by name and ``asset``."""
        params = {name: member.params for name, member in self.members.items()}
        return self._by_asset(params).drop_attrs()

    def draw_groups(self) -> dict[str, xr.Dataset]:
        chains = chain_coordinates(self._means)
        draws = {}
        for name, member in self.members.items():
            space = member.basis.process.space()
            params = space.params(member.basis.draws.entries)
            draws[name] = parameter_dataset(space.free, params, (), chains)
        dims = (*chains, "pooled")
        posterior = self._by_asset(draws).drop_attrs()
        posterior["population_mean"] = dims, self._means.copy()
        posterior["population_sd"] = dims, self._sds.copy()
        for label, values in self._population.in_parameters(np.concatenate(self._means)).items():
            posterior[f"typical_{label}"] = tuple(chains), values.reshape(self._means.shape[:2])
        posterior = posterior.assign_coords(pooled=self._labels).transpose(*chains, ...)
        # The assets were sampled together, so any member has the sampler's statistics.
        statistics = next(iter(self.members.values())).draw_groups()["sample_stats"]
        return {"posterior": posterior, "sample_stats": statistics}

    def check_groups(self, draws: int, rng: np.random.Generator, weights: Weights) -> Groups:
        self._check_no_portfolio(weights)
        groups = end_to_end(
            {name: x.check_groups(0, rng, weights) for name, x in self.members.items()}
        )
        if self._log_priors is not None:
            chains = chain_coordinates(self._means)
            of_the_means, of_the_sds = np.moveaxis(self._log_priors.sum(axis=-1), -1, 0)
            terms = {"population_mean": of_the_means, "population_sd": of_the_sds}
            groups["log_prior"] = xr.Dataset({x: (tuple(chains), terms[x]) for x in terms}, chains)
        return groups

    @property
    def _population(self) -> "Population":
        from bayesrisk.bayes.population import Population

        return Population(self.model.model.process_for(1), {})

    def population(self, ci_prob: float = 0.95) -> pd.DataFrame:
        """The population, in the model's own parameters and its ``persistence``.

        Returns
        -------
        pandas.DataFrame
            ``typical`` is the posterior median for an asset at the population's centre, and
            ``lower`` and ``upper`` are its bounds. ``new_asset_lower`` and ``new_asset_upper`` are
            those for an asset that has not been seen, so they show how much the assets differ.
        """
        check_probability("ci_prob", ci_prob, 0.95)
        means, sds = np.concatenate(self._means), np.concatenate(self._sds)
        population = self._population
        typical = population.in_parameters(means)
        new = population.in_parameters(np.random.default_rng(0).normal(means, sds))
        tails = [(1 - ci_prob) / 2, (1 + ci_prob) / 2]
        rows = {
            label: [np.median(values), *np.quantile(values, tails), *np.quantile(new[label], tails)]
            for label, values in typical.items()
        }
        columns = ["typical", "lower", "upper", "new_asset_lower", "new_asset_upper"]
        return pd.DataFrame.from_dict(rows, "index", columns=columns).rename_axis("parameter")

    def summary(self) -> pd.DataFrame:
        """Each member's `Posterior.summary`, by asset and parameter."""
        tables = {name: member.summary() for name, member in self.members.items()}
        return pd.concat(tables, names=["asset"])

    def heading(self) -> list[str]:
        lengths = [member.nobs for member in self.members.values()]
        sample = f"{len(lengths)} assets, with {min(lengths)} to {max(lengths)} returns"
        return [title_line("Hierarchical posterior", self.converged), repr(self.model), sample]

    def new_asset_priors(self) -> dict[str, Tensor]:
        """What the population says of an asset that it has not seen, as `priors` for `sample`.

        They are independent, so they leave out how the parameters move together. To keep that,
        sample the hierarchy again with the new column in it.
        """
        return self._population.priors_for_new_asset(self._means, self._sds)

    def _columns(self, y: ArrayLike) -> dict[Hashable, Returns]:
        """Each asset's own returns in `y`, unless it is on holiday throughout."""
        columns, traded = without_holidays(y)
        names = [column.name for column in columns]
        if set(names) != self.members.keys():
            raise DataError(f"y has the columns {names}, not {list(self.members)}.")
        if not traded.any():
            raise DataError("There are no values in the returns.")
        return {
            column.name: own_history(column, traded) for column in columns if column.notna().any()
        }

    @property
    def predictor(self) -> NoReturn:
        """Each member has its own. The assets together have no law."""
        raise refusal(self.model, "portfolios")

    def _check_no_portfolio(self, weights: Weights) -> None:
        if isinstance(weights, str | Mapping) or np.ndim(weights):  # type: ignore[arg-type]
            raise refusal(self.model, "portfolios")

    def _calls_by_asset(self, call: Call) -> dict[Hashable, Call]:
        if call.positions is not None:
            amounts = amounts_by_asset(call.positions, list(self.members))
            return {name: replace(call, positions=amount) for name, amount in amounts.items()}
        if call.y is not None:
            return {name: replace(call, y=y) for name, y in self._columns(call.y).items()}
        return dict.fromkeys(self.members, call)

    def answer_to(self, call: Call) -> xr.Dataset:
        if call.topic in ("covar", "mes"):
            raise refusal(self.model, "systemic")
        if call.topic == "contributions":
            raise refusal(self.model, "portfolios")
        self._check_no_portfolio(call.weights)
        answers = {
            name: self.members[name].answer_to(asset_call)
            for name, asset_call in self._calls_by_asset(call).items()
        }
        answer = self._by_asset(answers).reindex(asset=list(self.members))
        return answer.transpose("time", ...) if call.is_path else answer

    def diagnose(
        self, lags: int = 10, weights: Weights = None, bootstrap: int = 0, seed: Seed = None
    ) -> xr.Dataset:
        """Each member's `Result.diagnose`, along ``asset``."""
        self._check_no_portfolio(weights)
        tables = {
            name: member.diagnose(lags, weights, bootstrap, seed)
            for name, member in self.members.items()
        }
        return self._by_asset(tables)

    def stressed_risk(
        self,
        positions: Positions,
        alpha: ArrayLike = 0.01,
        horizon: int = 1,
        returns: str | None = None,
        *,
        units: str | None = None,
        window: int = TWELVE_MONTHS,
        ci_prob: float = 0.95,
    ) -> xr.Dataset:
        """Each member's `Result.stressed_risk`, along ``asset``, with its own worst year.

        For the worst year of the whole portfolio, use `bayesrisk.stressed_risk` on the table.
        """
        amounts = amounts_by_asset(positions, list(self.members))
        units = stated_units(units, returns)
        answers = {
            name: member.stressed_risk(
                amounts[name], alpha, horizon, units=units, window=window, ci_prob=ci_prob
            )
            for name, member in self.members.items()
        }
        return self._by_asset(answers).assign(positions=("asset", list(amounts.values())))

    @property
    def observations(self) -> xr.Dataset:
        """Each member's `Result.observations`, along ``asset``. Nothing is filled."""
        data = self._by_asset({name: member.observations for name, member in self.members.items()})
        return data.assign(filled=data["filled"] == 1).transpose("time", ...).drop_attrs()

    def update(
        self,
        y: ArrayLike,
        *,
        x: ArrayLike | None = None,
        realised: ArrayLike | None = None,
        revise: bool = False,
    ) -> Self:
        """Each member's `Result.update`. The population stays as it was sampled."""
        table = y.to_frame().T if isinstance(y, pd.Series) else y
        members = dict(self.members)
        for name, returns in self._columns(table).items():
            members[name] = members[name].update(returns, x=x, realised=realised, revise=revise)
        return type(self)(
            self.model, members, self._labels, self._means, self._sds, self._log_priors
        )

    def contents(self) -> Contents:
        description, arrays, groups = self.basis.added_to(super().contents())
        description["pooled"] = self._labels
        if self._log_priors is not None:
            arrays["log_hyperpriors"] = self._log_priors
        return Contents(description, arrays | {"means": self._means, "sds": self._sds}, groups)

    @classmethod
    def restored(
        cls, model: "Hierarchical", returns: Returns, description: Record, arrays: Arrays
    ) -> Self:
        results: dict[Hashable, Result] = restored_members(
            lambda _: model.model, description, arrays
        )
        members = cast(dict[Hashable, Posterior], results)
        return cls(
            model,
            members,
            description["pooled"],
            arrays["means"],
            arrays["sds"],
            arrays.get("log_hyperpriors"),
        )
