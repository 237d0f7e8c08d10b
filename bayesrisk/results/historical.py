"""The result of historical simulation."""

from typing import Self

import pandas as pd

from bayesrisk.data.returns import Returns
from bayesrisk.parameters.part import Part
from bayesrisk.results import direct
from bayesrisk.results.result import Result
from bayesrisk.risk.basis import Basis
from bayesrisk.store.labels import Record
from bayesrisk.store.netcdf import Arrays


class HistoricalFit(Result):
    """What `HistoricalSimulation.fit` returns. `alpha` is 0.01 by default."""

    risk = direct.risk
    risk_path = direct.risk_path
    filter = direct.filter
    position_risk = direct.position_risk

    def __init__(self, model: Part, returns: Returns) -> None:
        vars(self).update(model=model, basis=Basis(returns))

    @classmethod
    def restored(cls, model: Part, returns: Returns, description: Record, arrays: Arrays) -> Self:
        return cls(model, returns)

    def summary(self) -> pd.DataFrame:
        """The window."""
        return pd.DataFrame({"value": {"window": self.model.window}})

    def heading(self) -> list[str]:
        return ["Historical simulation", repr(self.model), self._sample_line()]
