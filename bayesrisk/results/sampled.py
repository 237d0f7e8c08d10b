"""What every result with draws shows of them."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Self

import numpy as np
import pandas as pd
import xarray as xr

from bayesrisk import engine
from bayesrisk.bayes.diagnostics import chain_flags, chain_table
from bayesrisk.bayes.persistence import persistence_of, recursion_in
from bayesrisk.bayes.sampling import Draws
from bayesrisk.data.returns import Returns
from bayesrisk.dynamics.variances.linear import PERSISTENCE
from bayesrisk.estimation.ties import staleness
from bayesrisk.exceptions import ArgumentError
from bayesrisk.learned.argument import OTHERS, learned_in
from bayesrisk.parameters.arguments import check_probability
from bayesrisk.parameters.layout import with_names
from bayesrisk.parameters.parameter import Params, Tensor
from bayesrisk.process.filtering import Process, padded_sample
from bayesrisk.process.losses import LossProcess
from bayesrisk.results.display import sample_line, title_line
from bayesrisk.results.labelling import (
    chain_coordinates,
    parameter_dataset,
    row_coordinates,
)
from bayesrisk.results.process_model import ProcessModel, process_predictor
from bayesrisk.results.records import check_labels, priors_from, priors_record
from bayesrisk.results.result import Result
from bayesrisk.risk.basis import DrawBasis
from bayesrisk.risk.intervals.bounds import posterior_summary
from bayesrisk.risk.predictors.base import Predictor
from bayesrisk.store.labels import Record
from bayesrisk.store.netcdf import Arrays, Contents, prefixed, under


class Sampled(Result):
    basis: DrawBasis
    method: str
    _priors: pd.DataFrame
    _checks: pd.DataFrame
    _pointwise: bool
    _given: Params | None  # priors, or their records; None if they are not known

    def __init__(
        self,
        model: ProcessModel,
        returns: Returns,
        draws: Draws,
        priors: pd.DataFrame,
        seed: int = 0,
        pointwise: bool = False,
        pilot: Params | None = None,
        method: str = "nuts",
        given: Params | None = None,
        prior_flags: Mapping[str, str] | None = None,
    ) -> None:
        process = model.process_for(returns.dim, returns.beside)
        labels = [with_names(x, returns.assets) for x in process.space().labels]
        checks = chain_table(draws.entries, labels)
        flags = chain_flags(draws, checks)
        if not isinstance(process, LossProcess) and (reason := staleness(returns.values)):
            flags["convergence"] = f"The posterior is not to be trusted: {reason}."
        basis = DrawBasis(returns, process, draws, flags, seed, pilot, learned=learned_in(given))
        basis = replace(basis, prior_flags=prior_flags or {})
        vars(self).update(model=model, basis=basis, method=method)
        vars(self).update(_priors=priors, _checks=checks, _pointwise=pointwise, _given=given)

    @property
    def predictor(self) -> Predictor:
        return process_predictor(self.model, self.basis)

    def contents(self) -> Contents:
        description, arrays, groups = super().contents()
        basis = self.basis
        record = {"labels": basis.process.space().labels, "priors": self._priors.to_dict("index")}
        record |= {"method": self.method, "seed": basis.seed, "pointwise": self._pointwise}
        record |= {"faults": dict(basis.chain_flags), "prior_flags": dict(basis.prior_flags)}
        record["given_priors"] = None if self._given is None else priors_record(self._given)
        arrays |= {"entries": basis.sampled.entries} | prefixed("pilot", basis.pilot)
        if basis.origin:
            arrays["resampled"] = basis.origin[1]
        arrays |= prefixed("statistic", basis.sampled.statistics)
        arrays |= prefixed("path", basis.sampled.paths)
        return Contents(description | {"draws": record}, arrays, groups | self.draw_groups())

    @classmethod
    def restored(
        cls, model: ProcessModel, returns: Returns, description: Record, arrays: Arrays
    ) -> Self:
        record, statistics = description["draws"], under("statistic", arrays)
        check_labels(model.process_for(returns.dim, returns.beside).space(), record)
        statistics["diverging"] = statistics["diverging"].astype(bool)
        priors = pd.DataFrame.from_dict(record["priors"], orient="index").rename_axis("parameter")
        optional = "seed", "pointwise", "method", "prior_flags"
        rest = {name: record[name] for name in optional if name in record}
        draws = Draws(arrays["entries"], statistics, under("path", arrays) or None)
        pilot = under("pilot", arrays) or None
        # Format 1 describes the priors in words alone.
        are_default = not priors["prior"].str.contains(r"as given|LKJ\(eta=(?!1\))").any()
        given = record.get("given_priors", {} if are_default else None)
        if given and OTHERS in given:
            given = given | priors_from({OTHERS: given[OTHERS]})
        result = cls(model, returns, draws, priors, pilot=pilot, given=given, **rest)
        if "resampled" not in arrays:
            return result
        basis = result.basis.resampled(arrays["resampled"])
        return result.with_basis(replace(basis, chain_flags=record["faults"]))

    def _heading(self, description: str) -> list[str]:
        statistics = self.basis.draws.statistics
        diverging = statistics["diverging"]
        last = f"{len(diverging)} chains of {diverging.shape[1]} draws, {diverging.sum()} divergent"
        if "pareto_k" in statistics:
            last = f"{diverging.size} draws, Pareto k {statistics['pareto_k'].max():.2f}"
        if paths := self.basis.draws.paths:
            last += f". Changing by date, and shown for the next period: {', '.join(paths)}"
        title = title_line(description, self.converged)
        return [title, repr(self.model), sample_line(self.basis, self.basis.pilot), last]

    @property
    def converged(self) -> bool:
        """Whether the chains passed the checks of R-hat, effective sample size and divergences."""
        return not self.basis.chain_flags

    @property
    def params(self) -> xr.Dataset:
        """The posterior means by name, and the held values."""
        space = self.basis.process.space()
        return parameter_dataset(
            space.parameters,
            space.params(self.basis.draws.entries.mean((0, 1))),
            self.basis.returns.assets,
        )

    @property
    def priors(self) -> pd.DataFrame:
        """The priors that were used, as `Model.priors` gives them."""
        return self._priors.copy()

    @property
    def given_priors(self) -> dict[str, Tensor]:
        """The distributions that were passed as ``priors=``. They survive `save` and `load`."""
        if self._given is None:
            raise ArgumentError(
                "The priors behind these draws are not known here, as they were made elsewhere or "
                "could not be saved. Use the model's sample, with priors=."
            )
        return priors_from(self._given)

    def draw_groups(self) -> dict[str, xr.Dataset]:
        basis = self.basis
        entries, statistics, paths = basis.draws
        space, chains = basis.process.space(), chain_coordinates(entries)
        named = parameter_dataset(space.free, space.params(entries), basis.returns.assets, chains)
        for name, path in (paths or {}).items():
            dims = (*chains, "time", *named[name].dims[2:])
            named[name] = dims, path[:, :, : self.nobs].copy()
            named.coords["time"] = basis.returns.index.rename("time")
        by_draw = {name: (tuple(chains), x.copy()) for name, x in statistics.items()}
        groups = {"posterior": named, "sample_stats": xr.Dataset(by_draw, chains)}
        groups |= super().draw_groups()
        if self._pointwise:
            groups["log_likelihood"] = self._log_likelihood()
        return groups

    def _log_likelihood(self) -> xr.Dataset:
        basis = self.basis
        draws = basis.scenarios()
        run = engine.batched(Process.log_densities, draws.process.with_nothing_held())
        terms = run(dict(draws.params), padded_sample(basis.returns.rows, basis.pilot))
        return self._by_draw_and_date(terms[:, : self.nobs])

    def _by_draw_and_date(self, values: np.ndarray) -> xr.Dataset:
        """As ``returns``. The `values` have one chain after another, and may go by asset too."""
        entries = self.basis.draws.entries
        coords = chain_coordinates(entries) | row_coordinates(self.basis.returns)
        coords = dict(list(coords.items())[: values.ndim + 1])
        by_chain = values.reshape(*entries.shape[:2], *values.shape[1:])
        return xr.Dataset({"returns": (tuple(coords), by_chain)}, coords)

    def summary(self, ci_prob: float = 0.95) -> pd.DataFrame:
        """Each free parameter's mean, sd, equal-tailed bounds, effective sample sizes and R-hat."""
        check_probability("ci_prob", ci_prob, 0.95)
        pooled = np.concatenate(self.basis.draws.entries)
        lower, upper = np.quantile(pooled, [(1 - ci_prob) / 2, (1 + ci_prob) / 2], axis=0)
        columns = {
            "mean": pooled.mean(0),
            "sd": pooled.std(0, ddof=1),
            "lower": lower,
            "upper": upper,
        }
        checks = self._checks.round({"ess_bulk": 0, "ess_tail": 0, "r_hat": 3})
        return pd.DataFrame(columns, checks.index).join(checks).rename_axis("parameter")

    def parameter_table(self, ci_prob: float) -> pd.DataFrame:
        draws, labels = np.concatenate(self.basis.draws.entries), list(self._checks.index)
        if recursion := recursion_in(self.basis.process):
            draws = np.column_stack([draws, persistence_of(self.basis.process, recursion, draws)])
            labels.append(PERSISTENCE)
        median, lower, upper, sd, *_ = posterior_summary(draws, ci_prob)
        return pd.DataFrame({"estimate": median, "sd": sd, "lower": lower, "upper": upper}, labels)
