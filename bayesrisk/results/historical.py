"""The result of historical simulation."""

from functools import partial
from typing import TYPE_CHECKING, Self

import pandas as pd

from bayesrisk.data.returns import Returns
from bayesrisk.results.display import sample_line
from bayesrisk.results.result import Result
from bayesrisk.risk.basis import Basis
from bayesrisk.risk.laws.direct import WindowLaw
from bayesrisk.risk.predictors.base import Predictor
from bayesrisk.risk.predictors.by_law import LawPredictor
from bayesrisk.store.labels import Record
from bayesrisk.store.netcdf import Arrays

if TYPE_CHECKING:
    from bayesrisk.models.direct.historical import HistoricalSimulation


class HistoricalFit(Result):
    """A history of returns, as `HistoricalSimulation.fit` returns it. It has no parameters."""

    model: "HistoricalSimulation"

    def __init__(self, model: "HistoricalSimulation", returns: Returns) -> None:
        vars(self).update(model=model, basis=Basis(returns))

    @property
    def predictor(self) -> Predictor:
        return LawPredictor(
            self.model, self.basis, partial(WindowLaw, self.basis, self.model.window)
        )

    @classmethod
    def restored(
        cls, model: "HistoricalSimulation", returns: Returns, description: Record, arrays: Arrays
    ) -> Self:
        return cls(model, returns)

    def summary(self) -> pd.DataFrame:
        """The window."""
        return pd.DataFrame({"value": {"window": self.model.window}})

    def heading(self) -> list[str]:
        return ["Historical simulation", repr(self.model), sample_line(self.basis)]
