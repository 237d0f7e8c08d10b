"""The three parts of a `Model`, and the process that they make for given returns."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import pandas as pd
from numpy.typing import ArrayLike

from bayesrisk import engine
from bayesrisk.abilities import Abilities
from bayesrisk.data.cash import without_cash
from bayesrisk.data.measures import measured_for
from bayesrisk.data.regressors import as_table, lined_up
from bayesrisk.data.returns import MEASURE, Returns, as_returns, check_sample
from bayesrisk.dynamics.abilities import Measured, with_columns
from bayesrisk.dynamics.base import Mean, Volatility
from bayesrisk.dynamics.constant import Constant
from bayesrisk.dynamics.covariances.base import Covariance
from bayesrisk.dynamics.regressors import Regression
from bayesrisk.dynamics.variances.garch import GARCH
from bayesrisk.dynamics.variances.mixture_garch import MixtureGARCH
from bayesrisk.dynamics.variances.regimes import RegimeSwitching
from bayesrisk.estimation.size import check_width
from bayesrisk.exceptions import (
    ArgumentError,
)
from bayesrisk.families.base import Family
from bayesrisk.families.skewed.components import RegimeMixture
from bayesrisk.families.skewed.two_normals import TwoNormals
from bayesrisk.families.symmetric.normal import Normal
from bayesrisk.learned.argument import Priors
from bayesrisk.learned.flags import frequency_flag
from bayesrisk.learned.record import Learned
from bayesrisk.process.filtering import Process
from bayesrisk.public import offered_names


@dataclass(frozen=True)
class ModelParts:
    volatility: Volatility = field(default_factory=GARCH)
    innovations: Family = field(default_factory=Normal)
    mean: Mean = field(default_factory=Constant)

    def __post_init__(self) -> None:
        expected = {
            "volatility": (Volatility, "GARCH"),
            "innovations": (Family, "StudentT"),
            "mean": (Mean, "Constant"),
        }
        for name, (kind, example) in expected.items():
            part = getattr(self, name)
            if not isinstance(part, kind):
                raise ArgumentError(f"{name} must be a part such as br.{example}(), not {part!r}.")
        if isinstance(self._family(), TwoNormals) and self.innovations != Normal():
            raise ArgumentError("MixtureGARCH brings its own family; leave innovations out.")

    def __dir__(self) -> list[str]:
        return offered_names(self)

    def _family(self) -> Family:
        if isinstance(self.volatility, RegimeSwitching):
            return RegimeMixture(self.innovations)
        if isinstance(self.volatility, MixtureGARCH):
            return TwoNormals(prob=self.volatility.prob, skew=self.volatility.skew)
        return self.innovations

    @property
    def abilities(self) -> Abilities:
        """What this model can do."""
        return Abilities(
            sample=True,
            is_joint=isinstance(self.volatility, Covariance),
            regressors=True,
            realised=self.needs_a_measure or self.volatility.for_a_measure() is not None,
            optimised_weights=True,
            quick_refits=not isinstance(self.volatility, RegimeSwitching),
            quick_intervals=True,
        )

    @property
    def needs_a_measure(self) -> bool:
        return isinstance(self.volatility, Measured)

    def learned_for(self, index: pd.Index) -> list[Learned]:
        return self.volatility.learned_records()

    def process_for(self, dim: int, regressors: Sequence[str] = ()) -> Process:
        return self._process_for(dim, tuple(regressors))

    @engine.remembered
    def _process_for(self, dim: int, regressors: tuple[str, ...]) -> Process:
        check_width(dim)
        names = [name for name in regressors if name != MEASURE]
        volatility, in_the_variance = with_columns(self.volatility.for_assets(dim), names)
        mean = self.mean
        if names and dim > 1:
            raise ArgumentError("Regressors are for models of one asset.")
        if MEASURE in regressors:
            volatility = volatility.for_a_measure() or volatility
        elif self.needs_a_measure:
            raise ArgumentError(
                f"{self.volatility!r} needs realised=: each date's own variance, such as "
                "br.range_variance gives."
            )
        if in_the_mean := [name for name in names if name not in in_the_variance]:
            mean = Regression(mean, in_the_mean)
        if isinstance(volatility, RegimeSwitching):
            volatility = volatility.with_family(self.innovations.with_nothing_held())
        return Process(mean, volatility, self._family(), dim, len(regressors))

    def _regressor_table(self, x: ArrayLike | None) -> pd.DataFrame:
        """The regressors, with those of the variance last."""
        table = as_table(x)
        _, in_the_variance = with_columns(self.volatility, list(table.columns))
        in_the_mean = [name for name in table if name not in in_the_variance]
        return table[[*in_the_mean, *in_the_variance]]

    def with_regressors(self, returns: Returns, x: ArrayLike | None) -> Returns:
        return replace(returns, regressors=lined_up(self._regressor_table(x), returns))

    def read_sample(
        self,
        y: ArrayLike,
        x: ArrayLike | None = None,
        realised: ArrayLike | None = None,
        estimated: bool = True,
        priors: Priors = None,
    ) -> tuple[Returns, Process]:
        """Check the data. If parameters are `estimated`, there must be enough for them."""
        returns = without_cash(as_returns(y))
        if x is not None:
            returns = self.with_regressors(returns, x)
        returns = measured_for(self, returns, realised)
        if flag := frequency_flag(self, returns.index, priors):
            returns = replace(returns, data_flags=returns.data_flags | flag)
        process = self.process_for(returns.dim, returns.beside)
        check_sample(returns, len(process.space().labels) if estimated else None)
        return returns, process
