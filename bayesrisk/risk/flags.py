"""An answer's flags: a short name and a plain message for each reason to doubt it."""

from collections.abc import Mapping

import xarray as xr

from bayesrisk.exceptions import ConvergenceWarning, DataWarning, warn


def flag_attributes(flags: Mapping[str, str]) -> dict[str, str]:
    """The flags as plain text, so that an answer can be written to netCDF."""
    messages = (" ".join(message.split()) for message in flags.values())
    return {"flags": " ".join(flags), "notes": "\n".join(messages)}


def flags_of(answer: xr.Dataset | xr.DataArray) -> dict[str, str]:
    """The flags that `flag_attributes` wrote."""
    names = answer.attrs.get("flags", "").split()
    messages = answer.attrs.get("notes", "").splitlines()
    return dict(zip(names, messages, strict=False))


def flagged(known: Mapping[str, str], new: Mapping[str, str]) -> dict[str, str]:
    """Warn of the `new` flags, and give the attributes that name them beside the `known` ones."""
    for name, message in new.items():
        warn(message, ConvergenceWarning if name == "failed_refits" else DataWarning)
    return flag_attributes({**known, **new})
