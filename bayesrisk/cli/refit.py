"""Fit a saved job again, when its estimates cannot serve today's positions."""

from collections.abc import Hashable
from dataclasses import replace
from typing import cast

import pandas as pd

from bayesrisk.abilities import abilities_of
from bayesrisk.cli.job import Job
from bayesrisk.data.extending import extended
from bayesrisk.data.gaps import LONGEST_HOLIDAY, Gap
from bayesrisk.data.returns import Returns, as_columns, as_given
from bayesrisk.data.units import Recorded, converted
from bayesrisk.exceptions import DataError
from bayesrisk.options import Options
from bayesrisk.protocols import Fittable, fitter
from bayesrisk.results.result import Result

# What the reader recorded that still holds for the joined history.
_READING_KEPT = ("file", "notes", "note_dates")


def names_in(returns: Returns) -> list[Hashable]:
    """The names of the assets, also where there is only one."""
    return list(returns.assets) or [returns.asset_name or returns.name]


def saved_name_by_column(job: Job, seen: Returns) -> dict[Hashable, Hashable]:
    """The saved result's name for each column of the file that is one of its assets."""
    columns = job.column_by_asset
    return {columns[name]: name for name in names_in(seen) if name in columns}


def _listed(names: list[Hashable]) -> str:
    return ", ".join(repr(name) for name in names)


def _with_units(table: pd.DataFrame, units: str | None) -> pd.DataFrame:
    """The table, with its units recorded as the reader would record them."""
    if units:
        table.attrs["units"] = Recorded.of(units, table.to_numpy())
    return table


class Refit:
    """Decides whether a saved result must be fitted again, and fits it.

    `y` is the job's returns, under the saved names of the assets that have one.
    """

    def __init__(self, job: Job, y: pd.Series | pd.DataFrame, saved_result: Result) -> None:
        self.job = job
        self.saved_result = saved_result
        self.seen = saved_result.basis.table
        self.saved_assets = names_in(self.seen)
        self.new_returns = as_given(y)
        self.new_table = pd.concat(as_columns(self.new_returns), axis=1)
        if not self.seen.assets and not self.new_returns.assets:
            self.new_table.columns = self.saved_assets

    @property
    def _was_saved_by_command(self) -> bool:
        """If not, the result keeps the model and the units that were chosen in Python."""
        return bool(self.saved_result.basis.job)

    @property
    def _needs_simple_returns(self) -> bool:
        has_log_returns = self.seen.units == "log"
        return self._was_saved_by_command and has_log_returns and self.job.needs_simple_returns

    def _held_assets(self) -> list[Hashable]:
        """The columns of `new_table` that the portfolio names; all of them if it names none."""
        column_by_asset = self.job.column_by_asset
        named_assets = self.job.portfolio.assets
        if not named_assets or not column_by_asset or self.new_table.shape[1] == 1:
            return list(self.new_table)
        saved_names = saved_name_by_column(self.job, self.seen)
        columns = [column_by_asset[asset] for asset in named_assets]
        held_assets = [saved_names.get(column, column) for column in columns]
        return list(dict.fromkeys(held_assets))

    def _assets_gone(self) -> list[Hashable]:
        """The saved assets that have had no return in the file for longer than a holiday."""
        recent = self.new_table.tail(LONGEST_HOLIDAY + 1)
        still_traded = recent.dropna(axis=1, how="all").columns
        return [asset for asset in self.saved_assets if asset not in still_traded]

    def reason(self) -> str:
        """Why the model must be fitted again. It is empty if the saved estimates still serve."""
        if self.job.portfolio.assets and not self.job.arguments.column:
            held_assets = self._held_assets()
            added = [asset for asset in held_assets if asset not in self.saved_assets]
            if added:
                return f"to take on {_listed(added)}"
            gone = self._assets_gone()
            if gone and not any(asset in held_assets for asset in gone):
                return f"without {_listed(gone)}, which the file no longer has"
        if self._needs_simple_returns:
            return "to simple returns, on which a short position has a finite ES"
        return ""

    def fitted(self, reason: str) -> Result:
        """A new fit or posterior, on the whole history of the assets that are held."""
        has_dates = self.seen.labelled and self.new_returns.labelled
        if not has_dates or self.seen.regressors is not None:
            raise DataError(
                f"The model would have to be fitted again, {reason}. That needs returns with "
                "dates, and a model without regressors. Run risk again, or fit it in Python."
            )
        history = self._whole_history()
        if not self._was_saved_by_command:
            model = self.saved_result.model
            return self._estimated_as_before(model, self._returns_for(model, history, reason))
        recipe = self.job.choices.recipe(is_portfolio=history.shape[1] > 1)
        returns = self._returns_for(recipe.model, history, reason)
        if self.saved_result.is_sampled:
            return recipe.sample(returns, self.job.arguments.seed)
        return recipe.fit(returns)

    def _returns_for(self, model: Fittable, history: pd.DataFrame, reason: str) -> Returns:
        """The history and its ranges as this model takes them. The job gets the flag "refitted"."""
        returns = self.job.returns_for(model, history, self._ranges())
        self.job.add_flag("refitted", f"The model was fitted again, {reason}.")
        return returns

    def _estimated_as_before(self, model: Fittable, returns: Returns) -> Result:
        """Fit or sample a model that was chosen in Python, as the saved result was."""
        if not self.saved_result.is_sampled:
            fit = fitter(model, None)
            return cast(Result, fit(returns, **self.saved_result.fitting_options))
        options: Options = {"seed": self.job.arguments.seed, **self.saved_result.sampling_options}
        # A joint law of several assets is left to its own sampler. One series takes the quickest.
        if not (returns.assets and abilities_of(model).systemic):
            options["method"] = "laplace"
        sample = fitter(model, "bayes")
        return cast(Result, sample(returns, **options))

    def _whole_history(self) -> pd.DataFrame:
        """The returns of the assets that are held, from the saved job's first date on."""
        held_assets = self._held_assets()
        history = self.new_table[held_assets]
        units = self.seen.units
        if units and self.new_returns.units:
            history = history.apply(converted, source=self.new_returns.units, target=units)
        kept_assets = [asset for asset in self.saved_assets if asset in held_assets]
        if kept_assets:
            history = self._extended_history(kept_assets).combine_first(history)[held_assets]
        history = history.loc[self.seen.index[0] :].dropna(how="all")
        if self._needs_simple_returns:
            history = history.apply(converted, source="log", target="simple")
            units = "simple"
        reading = self.job.y.attrs
        history.attrs = {name: reading[name] for name in reading if name in _READING_KEPT}
        return _with_units(history, units)

    def _extended_history(self, assets: list[Hashable]) -> pd.DataFrame:
        """The saved returns of these assets, and then the file's. Shared dates must agree."""
        saved = self._saved_returns(assets)
        later = _with_units(self.new_table[assets].dropna(how="all"), self.new_returns.units)
        joined = extended(saved, len(saved), later, None, None, self.job.arguments.revise)
        return pd.concat(as_columns(joined), axis=1).set_axis(assets, axis=1)

    def _saved_returns(self, assets: list[Hashable]) -> Returns:
        """The saved returns of these assets. A single one drops the dates that were filled in."""
        seen = self.seen
        as_table = replace(seen, values=seen.table, assets=tuple(self.saved_assets), realised=None)
        selected = as_table.select([self.saved_assets.index(asset) for asset in assets])
        if len(assets) > 1:
            return selected
        was_given = selected.gap_table[:, 0] == Gap.NONE
        return Returns(selected.values[was_given, 0], selected.index[was_given], units=seen.units)

    def _ranges(self) -> pd.Series | None:
        """The saved realised measure, with the file's values wherever it has them."""
        if self.seen.realised is None:
            return None
        saved_ranges = pd.Series(self.seen.realised, self.seen.index)
        new_ranges = self.job.ranges(however_few=True)
        if new_ranges is None:
            return saved_ranges
        return new_ranges.combine_first(saved_ranges)
