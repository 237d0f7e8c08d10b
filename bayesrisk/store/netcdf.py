"""The container: a version, a description, named arrays and a checksum, beside readable groups."""

import hashlib
import json
from collections.abc import Mapping
from os import PathLike
from typing import NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from bayesrisk import __version__
from bayesrisk.exceptions import DataError
from bayesrisk.files.atomic import as_path, write_whole
from bayesrisk.store.labels import Record

FORMAT = 2  # it only adds to format 1, so one reader serves both
Arrays = dict[str, np.ndarray]


def prefixed(prefix: str, arrays: Mapping[str, ArrayLike] | None) -> Arrays:
    return {f"{prefix}.{name}": np.asarray(x) for name, x in (arrays or {}).items()}


def under(prefix: str, arrays: Arrays) -> Arrays:
    start = f"{prefix}."
    return {name.removeprefix(start): x for name, x in arrays.items() if name.startswith(start)}


def _checksum(description: str, arrays: Arrays) -> str:
    digest = hashlib.sha256(description.encode())
    for name, values in sorted(arrays.items()):
        digest.update(name.encode() + values.astype(values.dtype.newbyteorder("<")).tobytes())
    return digest.hexdigest()


def _plain(value: object) -> object:
    return value.tolist() if isinstance(value, np.generic | np.ndarray) else str(value)


class Contents(NamedTuple):
    """A result, as plain data."""

    description: Record
    arrays: Arrays
    groups: dict[str, xr.Dataset]  # for other programs; "/" is what plain xarray opens


def write(path: str | PathLike[str], contents: Contents) -> None:
    description, arrays, groups = contents
    text = json.dumps(description, default=_plain)
    state = {name: ([f"{name}_{i}" for i in range(x.ndim)], x) for name, x in arrays.items()}
    tree = {**groups, "state": xr.Dataset(state)}
    marks = {"bayesrisk_format": FORMAT, "bayesrisk_version": __version__, "description": text}
    tree["/"] = tree["/"].assign_attrs(marks, checksum=_checksum(text, arrays))
    write_whole(path, bytes(xr.DataTree.from_dict(tree).to_netcdf(engine="h5netcdf")))


def read(path: str | PathLike[str]) -> tuple[Record, Arrays]:
    file = as_path(path)
    file.open("rb").close()
    try:
        attrs = xr.load_dataset(file, engine="h5netcdf", decode_cf=False).attrs
        version = attrs.get("bayesrisk_format")
        if version in range(1, FORMAT + 1):
            state = xr.load_dataset(file, engine="h5netcdf", group="state", decode_cf=False)
            text, arrays = attrs["description"], {str(name): x.values for name, x in state.items()}
            if _checksum(text, arrays) != attrs["checksum"]:
                raise ValueError("its checksum does not match")
            description = json.loads(text)
            if description["returns"]["time"].get("zone") and "wall_time" not in arrays:
                readable = xr.load_dataset(file, engine="h5netcdf", group="observed_data")
                arrays["wall_time"] = readable["time"].values
            return description, arrays
    # HDF5 reports damage by errors of many kinds.
    except Exception as error:
        raise DataError(f"{file.name} is damaged, or is not a saved result: {error}") from None
    if version is None:
        raise DataError(f"{file.name} is a netCDF file, but not a saved result of bayesrisk.")
    raise DataError(
        f"{file.name} has format version {version}, from a newer bayesrisk "
        f"({attrs.get('bayesrisk_version')}). This one reads versions up to {FORMAT}; upgrade it."
    )
