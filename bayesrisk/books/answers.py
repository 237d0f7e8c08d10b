"""Label a book's figures, in the layout of `position_risk`."""

from collections.abc import Hashable

import numpy as np
import pandas as pd
import xarray as xr
from scipy import sparse

from bayesrisk.books.factor_model import Asked, BookRisk
from bayesrisk.books.positions import Positions
from bayesrisk.exceptions import ArgumentError
from bayesrisk.risk.figures import MEASURES, Figures
from bayesrisk.risk.flags import flag_attributes

_RESERVED = ("alpha", "time", "horizon", "positions", "exposure")


def money_attributes(positions: Positions) -> dict[str, str]:
    return {} if positions.currency is None else {"currency": positions.currency}


def position_coordinates(positions: Positions) -> dict[Hashable, object]:
    assets = positions.given["asset"].astype(object).to_numpy()
    return {"position": positions.given.index.to_numpy(), "asset": ("position", assets)}


def labelled(figures: Figures, names: list[str], *dims: Hashable) -> dict[Hashable, object]:
    """The variables of one date's figures."""
    return {name: (("alpha", *dims), x[0]) for name, x in figures.variables(names).items()}


def risk_dataset(
    risk: BookRisk, positions: Positions, asked: Asked, by: Hashable | None, time: pd.Timestamp
) -> xr.Dataset:
    """With a dimension for the levels, and one for the positions or their groups."""
    if by in _RESERVED:
        raise ArgumentError(f"The answer has a {by!r} of its own. Rename that column.")
    if by is None:
        by, group_of = "position", np.arange(len(positions.quantities))
        coords = position_coordinates(positions)
    else:
        group_of, names = positions.groups(by)
        coords = {by: names.to_numpy()}
    holdings = sparse.csr_array((positions.quantities, (group_of, positions.contract_of)))
    parts = risk.parts(holdings, asked.ci_prob)

    variables = labelled(risk.total, list(MEASURES))
    variables |= labelled(parts, [f"{name}_contribution" for name in MEASURES], by)
    variables["positions"] = (by,), np.bincount(group_of, positions.table["value"])
    variables["exposure"] = (by,), np.bincount(group_of, positions.table["exposure"])
    coords |= {"alpha": asked.levels, "time": time}
    if asked.horizon > 1:
        coords["horizon"] = asked.horizon
    attrs = {**risk.attrs, "ci_prob": asked.ci_prob, **money_attributes(positions)}
    return xr.Dataset(variables, coords, attrs | flag_attributes({**positions.flags, **risk.flags}))
