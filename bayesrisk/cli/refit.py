"""Fit a saved job again, when its estimates cannot serve today's positions."""

from collections.abc import Hashable
from dataclasses import replace

import pandas as pd

from bayesrisk.cli.job import Job, chosen_model, needs_simple_returns
from bayesrisk.data.extending import extended
from bayesrisk.data.gaps import LONGEST_HOLIDAY, Gap
from bayesrisk.data.returns import Returns, as_columns, as_given
from bayesrisk.data.units import Recorded, converted
from bayesrisk.exceptions import DataError
from bayesrisk.reporting import analysis
from bayesrisk.results.members import has_draws
from bayesrisk.results.result import Result


def saved_names(seen: Returns) -> list[Hashable]:
    return list(seen.assets) or [seen.asset_name or seen.name]


def _listed(names: list[Hashable]) -> str:
    return ", ".join(map(repr, names))


def _with_units(table: pd.DataFrame, units: str | None) -> pd.DataFrame:
    if units:
        table.attrs["units"] = Recorded.of(units, table.to_numpy())
    return table


class Refit:
    """`y` is the job's returns, under the saved names of the assets that have one."""

    def __init__(self, job: Job, y: pd.Series | pd.DataFrame, result: Result) -> None:
        self.job, self.result, self.seen = job, result, result.basis.table
        self.new = as_given(y)
        self.table = pd.concat(as_columns(self.new), axis=1)
        if not (self.seen.assets or self.new.assets):
            self.table.columns = saved_names(self.seen)

    @property
    def _held(self) -> list[Hashable]:
        """The columns of `table` that the portfolio names; all of them if it names none."""
        in_file, named = self.job.y.attrs.get("assets", {}), self.job.portfolio.assets
        if not (named and in_file) or self.table.shape[1] == 1:
            return list(self.table)
        saved = {in_file[name]: name for name in saved_names(self.seen) if name in in_file}
        return list(dict.fromkeys(saved.get(in_file[name], in_file[name]) for name in named))

    @property
    def _needs_simple_returns(self) -> bool:
        is_ours = bool(self.result.basis.job)  # a result from Python keeps the units that it chose
        is_log = self.seen.units == "log" and self.job.has_prices
        return is_ours and is_log and needs_simple_returns(self.job.portfolio, self.job.choices)

    def reason(self) -> str:
        """Empty if the saved estimates still serve."""
        if self.job.portfolio.assets and not self.job.arguments.column:
            saved, recent = saved_names(self.seen), self.table[-LONGEST_HOLIDAY - 1 :]
            if added := [name for name in self._held if name not in saved]:
                return f"to take on {_listed(added)}"
            gone = [name for name in saved if name not in recent or recent[name].isna().all()]
            if gone and not set(gone) & set(self._held):
                return f"without {_listed(gone)}, which the file no longer has"
        if self._needs_simple_returns:
            return "to simple returns, on which a short position has a finite ES"
        return ""

    def _saved_history(self, names: list[Hashable]) -> pd.DataFrame:
        """Of assets that the file has too, with its new days, once its old ones have agreed."""
        seen, known = self.seen, saved_names(self.seen)
        saved = replace(seen, values=seen.table, assets=tuple(known), realised=None)
        saved = saved.select([known.index(name) for name in names])
        if len(names) == 1:
            given = saved.gap_table[:, 0] == Gap.NONE
            saved = Returns(saved.values[given, 0], saved.index[given], units=seen.units)
        later = _with_units(self.table[names].dropna(how="all"), self.new.units)
        whole = extended(saved, len(saved), later, None, None, self.job.arguments.revise)
        return pd.concat(as_columns(whole), axis=1).set_axis(names, axis=1)

    def _returns(self) -> pd.DataFrame:
        """Of the assets that are held, from the saved job's first date on."""
        table, units = self.table[self._held], self.seen.units
        if units and self.new.units:
            table = table.apply(converted, source=self.new.units, target=units)
        if shared := [name for name in saved_names(self.seen) if name in table]:
            table = self._saved_history(shared).combine_first(table)[self._held]
        table = table.loc[self.seen.index[0] :].dropna(how="all")
        if self._needs_simple_returns:
            table, units = table.apply(converted, source="log", target="simple"), "simple"
        kept = ("file", "notes", "note_dates")
        table.attrs = {name: x for name, x in self.job.y.attrs.items() if name in kept}
        return _with_units(table, units)

    def _ranges(self) -> pd.Series | None:
        """The saved measure, with the file's later values."""
        if self.seen.realised is None:
            return None
        saved, new = (
            pd.Series(self.seen.realised, self.seen.index),
            self.job.ranges(however_few=True),
        )
        return saved if new is None else new.combine_first(saved)

    def fitted(self, reason: str) -> Result:
        job, result = self.job, self.result
        if not (self.seen.labelled and self.new.labelled) or self.seen.regressors is not None:
            raise DataError(
                f"The model would have to be fitted again, {reason}. That needs returns with "
                "dates, and a model without regressors. Run risk again, or fit it in Python."
            )
        returns = self._returns()
        model = (
            chosen_model(job.choices, returns.shape[1] > 1) if result.basis.job else result.model
        )
        sample = job.sample_for(model, returns, self._ranges())
        job.doubt("refitted", f"The model was fitted again, {reason}.")
        if has_draws(result):
            return analysis.usual_posterior(model, sample, job.arguments.seed)
        estimator = getattr(result.basis, "estimator", None)
        if estimator is not None and not result.basis.job:
            return model.fit(sample, estimator.name)
        return model.fit(sample, analysis.usual_method(model, sample))
