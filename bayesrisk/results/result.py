"""What every result has: a sample, flags and a readable form."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from html import escape
from os import PathLike
from types import MappingProxyType
from typing import Any

import pandas as pd
import xarray as xr

from bayesrisk.data.frames import describe_label
from bayesrisk.data.returns import Returns
from bayesrisk.exceptions import (
    ConvergenceWarning,
    DataWarning,
    warn,
)


def flag_attributes(doubts: Mapping[str, str]) -> dict[str, str]:
    """As plain text, so that an answer can be written to netCDF."""
    notes = (" ".join(message.split()) for message in doubts.values())
    return {"flags": " ".join(doubts), "notes": "\n".join(notes)}


def flags_of(answer: xr.Dataset) -> dict[str, str]:
    return dict(zip(answer.attrs["flags"].split(), answer.attrs["notes"].splitlines(), strict=True))


class Result(ABC):
    """An immutable model with parameters for one sample of returns."""

    model: Any
    _returns: Returns
    _flags: dict[str, str]

    def __setattr__(self, name: str, value: Any) -> None:
        raise AttributeError(f"{type(self).__name__} is immutable.")

    @property
    def flags(self) -> Mapping[str, str]:
        """Every reason to doubt this result: a plain message under each short name."""
        return MappingProxyType(self._flags)

    @property
    def nobs(self) -> int:
        """The number of observations in the fitted sample."""
        return len(self._returns)

    @property
    def units(self) -> str | None:
        """What the returns are, if `read_returns` recorded it: "log", "simple-percent", ..."""
        return self._returns.units

    @abstractmethod
    def summary(self) -> pd.DataFrame:
        """One row for each parameter."""

    @abstractmethod
    def _heading(self) -> list[str]: ...

    @abstractmethod
    def risk(self, *arguments: Any, **options: Any) -> xr.Dataset: ...

    @abstractmethod
    def risk_path(self, *arguments: Any, **options: Any) -> xr.Dataset: ...

    @abstractmethod
    def filter(self, y: Any = None) -> xr.Dataset: ...

    def save(self, path: str | PathLike[str]) -> None:
        """Write this result, with its returns, as one netCDF file that `load` reads back.

        An earlier file of that name is replaced only once the new one is whole.
        """
        from bayesrisk.results.records import save

        save(self, path)

    def _flagged(self, doubts: Mapping[str, str]) -> dict[str, str]:
        """Warn of what the work on an answer found, and name all the reasons for doubt."""
        for name, message in doubts.items():
            warn(message, ConvergenceWarning if name == "failed_refits" else DataWarning)
        return flag_attributes({**self._flags, **doubts})

    def _sample_line(self, pilot: Any) -> str:
        index, name = self._returns.index, self._returns.name
        name = f"{self._returns.dim} assets" if self._returns.assets else name
        subject = "returns" if name is None else f"returns of {name}"
        dates = f"{describe_label(index[0])} to {describe_label(index[-1])}"
        remark = "" if pilot is None else "; the mean comes from the normal likelihood"
        return f"{len(index)} {subject}, {dates}{remark}"

    def _notes(self) -> list[str]:
        return [f"Warning ({name}): {message}" for name, message in self._flags.items()]

    def __repr__(self) -> str:
        table = self.summary().to_string(float_format="{:.6g}".format, index_names=False)
        return "\n".join([*self._heading(), "", table, *self._notes()])

    def _repr_html_(self) -> str:
        title, *facts = map(escape, self._heading())
        table = self.summary().to_html(float_format="{:.6g}".format, index_names=False, border=0)
        notes = "".join(f"<p><em>{escape(note)}</em></p>" for note in self._notes())
        return f"<div><p><strong>{title}</strong><br>{'<br>'.join(facts)}</p>{table}{notes}</div>"
