"""The result of a filtered historical simulation."""

from collections.abc import Hashable, Mapping
from dataclasses import asdict, dataclass
from functools import partial
from types import MappingProxyType
from typing import TYPE_CHECKING, Self

import numpy as np
import pandas as pd
import xarray as xr

from bayesrisk.data.returns import Returns
from bayesrisk.options import Options
from bayesrisk.parallel import Executor
from bayesrisk.results.display import sample_line, title_line
from bayesrisk.results.members import MemberBasis, first_flags, restored_members
from bayesrisk.results.result import Groups, Result
from bayesrisk.risk.filtered.margins import FittedMargins, Margins, SharedMargins
from bayesrisk.risk.laws.filtered import Drawing, FilteredLaw
from bayesrisk.risk.predictors.base import Predictor
from bayesrisk.risk.predictors.by_law import LawPredictor
from bayesrisk.store.labels import Record
from bayesrisk.store.netcdf import Arrays, Contents

if TYPE_CHECKING:
    from bayesrisk.models.filtered import FilteredSimulation


@dataclass(frozen=True, eq=False)
class _SimulationBasis(MemberBasis[Hashable, Result]):
    drawing: Drawing | None

    @property
    def is_sampled(self) -> bool:
        return self.drawing is not None


class FilteredResult(Result):
    """The assets' margins, as `FilteredSimulation.fit` and `FilteredSimulation.sample` give them.

    The scenarios of a forecast are the last `nobs` days before it, so `update` adds the new days
    and drops the oldest. One period's figures have a closed form. Longer horizons, CoVaR and MES
    come from paths of days drawn at random. `filter` has no covariances. After `sample`, `idata`
    has draws of each asset's ``volatility`` for the coming period, and any margins' own draws.

    Attributes
    ----------
    model : FilteredSimulation
        The model that was fitted or sampled.
    """

    model: "FilteredSimulation"
    basis: _SimulationBasis
    _margins: Margins

    def __init__(
        self,
        model: "FilteredSimulation",
        returns: Returns,
        members: Mapping[Hashable, Result],
        flags: Mapping[str, str],
        drawing: Drawing | None,
    ) -> None:
        learned = next(iter(members.values())).basis.learned if members else []
        basis = _SimulationBasis(
            returns, members, {**first_flags(members), **flags}, drawing, learned=learned
        )
        vars(self).update(model=model, basis=basis)
        vars(self).update(_margins=self._new_margins())

    def _new_margins(self) -> Margins:
        sample, shared = self.basis.returns.table, self.model.shared_process
        if shared is not None:
            return SharedMargins(sample, shared)
        return FittedMargins(sample, [member.predictor for member in self.members.values()])

    def filter_margins(self, executor: Executor | None) -> None:
        """Do now what every question needs."""
        self._margins.residuals(self.basis.seen.table, executor)

    def having_seen(self, seen: Returns) -> Self:
        updated = super().having_seen(seen)
        if updated.basis.returns is not self.basis.returns:  # they were revised
            vars(updated).update(_margins=updated._new_margins())  # noqa: SLF001
        return updated

    @property
    def members(self) -> Mapping[Hashable, Result]:
        """Each asset's own fit or posterior. It is empty if the margins have nothing to fit."""
        return MappingProxyType(self.basis.members)

    @property
    def predictor(self) -> Predictor:
        law_for = partial(FilteredLaw, self.basis, self._margins, self.basis.drawing)
        return LawPredictor(self.model, self.basis, law_for)

    @property
    def converged(self) -> bool:
        """Whether every margin passed its checks."""
        return all(member.converged for member in self.members.values())

    @property
    def has_a_law_by_draw(self) -> bool:
        return False

    @property
    def fitting_options(self) -> Options:
        return next(iter(self.members.values())).fitting_options if self.members else {}

    @property
    def sampling_options(self) -> Options:
        return next(iter(self.members.values())).sampling_options if self.members else {}

    @property
    def _names(self) -> list[Hashable]:
        return list(self.basis.returns.assets) or [self.basis.returns.name]

    def summary(self) -> pd.DataFrame:
        """By asset: the coming period's ``volatility``, and its scenarios in units of that.

        Returns
        -------
        pandas.DataFrame
            With the ``residual_sd``, and the ``lowest`` and ``highest`` residual of the window.
        """
        rows = self.basis.seen.table
        residuals = self._margins.residuals(rows)
        window = residuals.window(len(rows))
        columns = {
            "volatility": residuals.moments.volatility[len(rows)],
            "residual_sd": window.std(axis=0),
            "lowest": window.min(axis=0),
            "highest": window.max(axis=0),
        }
        return pd.DataFrame(columns, pd.Index(self._names, name="asset", tupleize_cols=False))

    def heading(self) -> list[str]:
        title = "Bayesian filtered simulation" if self.is_sampled else "Filtered simulation"
        return [title_line(title, self.converged), repr(self.model), sample_line(self.basis)]

    def draw_groups(self) -> Groups:
        drawing, rows = self.basis.drawing, self.basis.seen.table
        residuals = self._margins.residuals(rows)
        assert drawing is not None
        normals = drawing.doubts(self.nobs).of_the_margins @ residuals.surprises
        draws = residuals.moments.volatility[len(rows)] * np.exp(self._margins.errors * normals)
        coords = {
            "chain": np.arange(drawing.chains),
            "draw": np.arange(drawing.draws),
            "asset": pd.Index(self._names, tupleize_cols=False),
        }
        volatility = xr.DataArray(draws.reshape(drawing.chains, drawing.draws, -1), coords)
        if not self.basis.returns.assets:
            volatility = volatility.squeeze("asset", drop=True)
        groups = self.basis.draw_groups() if self.basis.sampled_members else {}
        groups["posterior"] = groups.get("posterior", xr.Dataset()).assign(volatility=volatility)
        return groups | super().draw_groups()

    def contents(self) -> Contents:
        description, arrays, groups = self.basis.added_to(super().contents())
        if self.basis.drawing is not None:
            description["drawing"] = asdict(self.basis.drawing)
        return Contents(description, arrays, groups)

    @classmethod
    def restored(
        cls, model: "FilteredSimulation", returns: Returns, description: Record, arrays: Arrays
    ) -> Self:
        members = restored_members(model.margin_of, description, arrays)
        drawing = Drawing(**description["drawing"]) if "drawing" in description else None
        return cls(model, returns, members, description["pool"]["doubts"], drawing)
