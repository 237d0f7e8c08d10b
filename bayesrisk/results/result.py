"""What every result has: a sample, flags and a readable form."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from copy import copy
from dataclasses import replace
from html import escape
from os import PathLike
from types import MappingProxyType
from typing import Any, ClassVar, Protocol, Self

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

import bayesrisk
from bayesrisk.data.extending import extended
from bayesrisk.data.frames import describe_label
from bayesrisk.data.returns import Returns
from bayesrisk.exceptions import DataError, DataWarning, warn
from bayesrisk.parameters.parameter import Params
from bayesrisk.process.filtering import Process
from bayesrisk.results.labelling import row_coordinates, storable
from bayesrisk.risk.basis import Basis
from bayesrisk.risk.portfolio.book import Positions
from bayesrisk.risk.portfolio.stress import TWELVE_MONTHS, stressed_risk
from bayesrisk.store.inputs import returns_from, returns_record
from bayesrisk.store.labels import Record
from bayesrisk.store.netcdf import Arrays, Contents, prefixed, under, write
from bayesrisk.store.parts import model_record

_SHOWN: dict[str, Any] = {"float_format": "{:.6g}".format, "index_names": False, "max_rows": 400}


class ProcessModel(Protocol):
    """A model that a process stands behind."""

    def process_for(self, dim: int, regressors: Sequence[str] = ()) -> Process: ...


class Result(ABC):
    """An immutable model with its basis: one sample of returns, and parameter values.

    Which methods a result has depends on its model and on its basis. Those that go with the model
    are functions in `forecasts`, `checks`, `portfolio` and `direct`, which each class names.
    """

    model: Any
    basis: Basis
    kinds: ClassVar[dict[str, type["Result"]]] = {}

    def __init_subclass__(cls) -> None:
        cls.kinds.setdefault(cls.__name__, cls)

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError(f"{type(self).__name__} is immutable.")

    @property
    def flags(self) -> Mapping[str, str]:
        """Every reason to doubt this result: a plain message under each short name."""
        return MappingProxyType(self.basis.flags)

    @property
    def nobs(self) -> int:
        """The number of observations in the fitted sample."""
        return len(self.basis.returns)

    @property
    def observations(self) -> xr.Dataset:
        """The data that this result has seen, by ``time`` and for a table by ``asset``.

        ``returns`` are as they were given, with NaN in a gap. ``filled`` marks the gaps, and
        ``used`` has the values that the model took.
        """
        table = self.basis.table
        rows, filled = row_coordinates(table), table.gap_table.reshape(table.values.shape) != 0
        variables = {
            "returns": np.where(filled, np.nan, table.values),
            "filled": filled,
            "used": table.values.copy(),
        }
        return xr.Dataset({name: (tuple(rows), x) for name, x in variables.items()}, rows)

    def update(
        self, y: object, *, x: object = None, realised: object = None, revise: bool = False
    ) -> Self:
        """A result that has also seen the returns `y`, so that `risk` is for the period after them.

        A fit keeps its estimate and its estimation error. A posterior weights its draws by the new
        returns' likelihood, and samples again when the weights fail their check. The flag
        ``refit_due`` comes after 250 new returns, or a quarter as many as were fitted.

        Parameters
        ----------
        y : Series, DataFrame, DataArray, ndarray or float
            New returns of the same assets. They may overlap those already seen; a single period
            without a date is always the next one. If they and the fitted ones both have a record
            of their units, they are converted. Their holidays are filled as by `fit`.
        x, realised : optional
            Their regressors and realised measure, as for `risk_path`. A measure of a date that has
            been seen takes the place of the earlier one.
        revise : bool
            Accept returns that differ from those seen on the same dates.
        """
        seen = extended(self.basis.table, self.nobs, y, x, realised, revise)
        updated = self.having_seen(seen)
        # A posterior that was sampled again has a new basis.
        updated = updated.with_settings(options=self.basis.options, job=self.basis.job)
        for name, message in updated.flags.items():
            has_new_fills = name == "ragged" and message != self.flags.get(name)
            if (name not in self.flags or has_new_fills) and name not in seen.notes:
                warn(message, DataWarning)
        return updated

    def having_seen(self, seen: Returns) -> Self:
        return self.with_basis(self.basis.having_seen(seen))

    def with_settings(self, **settings: Any) -> Self:
        # The settings are the `options` and the `job` of a `Basis`.
        if all(getattr(self.basis, name) == value for name, value in settings.items()):
            return self
        return self.with_basis(replace(self.basis, **settings))

    def with_basis(self, basis: Basis) -> Self:
        vars(moved := copy(self)).update(basis=basis)
        vars(moved).pop("idata", None)
        return moved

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
        """`bayesrisk.stressed_risk`, on the returns that this result has seen."""
        asked = positions, alpha, horizon, returns
        return stressed_risk(self.basis.table, *asked, window=window, ci_prob=ci_prob)

    @property
    def units(self) -> str | None:
        """What the returns are, if `read_returns` recorded it: "log", "simple-percent", ..."""
        return self.basis.returns.units

    @property
    def converged(self) -> bool:
        """Always true where nothing is estimated."""
        return True

    @property
    def params(self) -> xr.Dataset:
        """The parameters by name."""
        return xr.Dataset()

    @abstractmethod
    def summary(self) -> pd.DataFrame:
        """One row for each parameter."""

    @abstractmethod
    def heading(self) -> list[str]:
        """The lines above the table of parameters."""

    def save(self, path: str | PathLike[str]) -> None:
        """Write this result, with its returns, as one netCDF file that `load` reads back.

        An earlier file of that name is replaced only once the new one is whole.
        """
        description, arrays, groups = self.contents()
        write(path, Contents(description, arrays, {n: storable(x) for n, x in groups.items()}))

    def _groups(self) -> dict[str, xr.Dataset]:
        rows, values = row_coordinates(self.basis.returns), self.basis.returns.values.copy()
        return {"observed_data": xr.Dataset({"returns": (tuple(rows), values)}, rows)}

    def contents(self) -> Contents:
        """This result as plain data, from which `restored` makes it again."""
        description: Record = {"kind": type(self).__name__, "model": model_record(self.model)}
        description["returns"], arrays = returns_record(self.basis.returns)
        if self.basis.updated is not None:
            description["updated"], later = returns_record(self.basis.updated)
            arrays |= prefixed("updated", later)
        settings = {"options": model_record(self.basis.options), "job": dict(self.basis.job)}
        description |= {name: setting for name, setting in settings.items() if setting}
        root = self.params.assign_attrs(model=repr(self.model))
        return Contents(description, arrays, self._groups() | {"/": root})

    @classmethod
    @abstractmethod
    def restored(
        cls, model: Any, returns: Returns, description: Record, arrays: Arrays
    ) -> Self: ...

    def _sample_line(self, pilot: Params | None = None) -> str:
        index, name = self.basis.returns.index, self.basis.returns.name
        name = f"{self.basis.returns.dim} assets" if self.basis.returns.assets else name
        subject = "returns" if name is None else f"returns of {name}"
        dates = f"{describe_label(index[0])} to {describe_label(index[-1])}"
        remark = "" if pilot is None else "; the mean comes from the normal likelihood"
        if later := len(self.basis.seen) - len(index):
            remark += f"; updated with {later} more, to {describe_label(self.basis.seen.index[-1])}"
        return f"{len(index)} {subject}, {dates}{remark}"

    def _notes(self) -> list[str]:
        return [f"Warning ({name}): {message}" for name, message in self.basis.flags.items()]

    def __repr__(self) -> str:
        table = self.summary().to_string(**_SHOWN)
        return "\n".join([*self.heading(), "", table, *self._notes()])

    def _repr_html_(self) -> str:
        title, *facts = map(escape, self.heading())
        table = self.summary().to_html(**_SHOWN, border=0)
        notes = "".join(f"<p><em>{escape(note)}</em></p>" for note in self._notes())
        return f"<div><p><strong>{title}</strong><br>{'<br>'.join(facts)}</p>{table}{notes}</div>"


def restored(model: object, description: Record, arrays: Arrays) -> Any:
    """The result that `Result.contents` described."""
    # A class of result is defined when it is first used.
    getattr(bayesrisk, name := description["kind"], None)
    if name not in Result.kinds:
        raise DataError(f"This file holds a {name}, which this version does not know; upgrade it.")
    returns = returns_from(description["returns"], arrays)
    result = Result.kinds[name].restored(model, returns, description, arrays)
    result = result.with_settings(
        options=description.get("options", {}), job=description.get("job", {})
    )
    if "updated" not in description:
        return result
    seen = returns_from(description["updated"], under("updated", arrays))
    return result.with_basis(replace(result.basis, updated=seen))
