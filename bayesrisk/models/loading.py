"""Read a saved result."""

from os import PathLike
from typing import Any

from bayesrisk.kinds import kind_named
from bayesrisk.learned.record import read_learned
from bayesrisk.results.saving import restored
from bayesrisk.store.netcdf import read
from bayesrisk.store.parts import part_from


def load(path: str | PathLike[str]) -> Any:
    """Read a file that a `save` method wrote, in this version of the package or an earlier one.

    The file holds no code. If it uses a class of your own, such as a family or a model, define or
    import that class before loading.

    Parameters
    ----------
    path : path
        The saved file.

    Returns
    -------
    Result, Book or Learned
        An object of the class that was saved.

    Raises
    ------
    DataError
        If the file is damaged, is of another kind, or comes from a newer version.

    Examples
    --------
    >>> import bayesrisk as br
    >>> y = br.datasets.ecb_returns("USD")["2021":"2024"]
    >>> fit = br.Model(br.GJR(), br.StudentT()).fit(y)
    >>> fit.save("usd.nc")
    >>> print(f"{br.load('usd.nc').risk(0.01).VaR:.2f}")
    1.25
    """
    if (learned := read_learned(path)) is not None:
        return learned
    description, arrays = read(path)
    if "book" in description:
        return kind_named("Book", may_be_ours=True).restored(description, arrays)  # type: ignore[attr-defined]
    record = description["model"]
    if "class" not in record:
        record = {"kind": "Model"} | record  # format 1 does not name the only kind that it has
    return restored(part_from(record), description, arrays)
