"""Every kind of model in the package, with the returns and options that it is checked on."""

from dataclasses import dataclass, field

import pandas as pd

import bayesrisk as br

TABLE = br.datasets.ecb_returns(["USD", "JPY", "GBP"])[:"2024"].iloc[-520:]
SERIES = TABLE["USD"]
GJR = br.Model(br.GJR(), br.StudentT())
DCC = br.Model(br.DCC(), br.StudentT())


@dataclass(frozen=True)
class Kind:
    """A column of the conformance table."""

    name: str
    model: br.Fittable
    y: pd.Series | pd.DataFrame
    method: str | None = None
    options: dict = field(default_factory=dict)

    @property
    def section(self):
        return "Sampled" if self.method == "bayes" else "Fitted"

    @property
    def label(self):
        return f"{self.section} {self.name}".lower().replace(",", "").replace(" ", "-")

    def outcomes(self, checks=None):
        """Run the checks. Our own kinds must answer or refuse, so "not offered" fails."""
        table = br.testing.check_model(
            self.model, self.y, self.method, checks, complete=True, **self.options
        )
        return table["outcome"].to_dict()


SHORT_WARM_UP = {"tune": 150}
KINDS = [
    Kind("Model", GJR, SERIES),
    Kind("Pretrained", br.Model(br.Pretrained(), br.SkewT()), SERIES, "map"),
    Kind("DCC", DCC, TABLE, "stepwise"),
    Kind("GARCHFZ", br.GARCHFZ(0.05), SERIES),
    Kind("Historical", br.HistoricalSimulation(), SERIES),
    Kind("Ensemble", br.Ensemble(), SERIES),
    Kind("Ensemble, table", br.Ensemble(), TABLE),
    Kind("Aggregated", br.Aggregated(GJR), TABLE),
    Kind("Filtered", br.FilteredSimulation(), TABLE),
    Kind("Copula", br.Copula(GJR), TABLE),
    Kind("Model", GJR, SERIES, "bayes", SHORT_WARM_UP),
    Kind("DCC", DCC, TABLE, "bayes", SHORT_WARM_UP),
    Kind("GARCHFZ", br.GARCHFZ(0.05), SERIES, "bayes", SHORT_WARM_UP),
    Kind("Ensemble", br.Ensemble(), SERIES, "bayes"),
    Kind("Ensemble, table", br.Ensemble(), TABLE, "bayes"),
    Kind("Aggregated", br.Aggregated(GJR), TABLE, "bayes", SHORT_WARM_UP),
    Kind("Filtered", br.FilteredSimulation(), TABLE, "bayes"),
    Kind("Copula", br.Copula(GJR), TABLE, "bayes"),
    Kind("Hierarchical", br.Hierarchical(GJR), TABLE, "bayes", SHORT_WARM_UP),
]
