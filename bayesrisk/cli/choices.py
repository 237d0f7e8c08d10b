"""The model that the command is told to use, or remembers from a saved job."""

import argparse
from collections.abc import Mapping
from dataclasses import asdict, dataclass, replace
from typing import Any, Self

import bayesrisk as br
from bayesrisk.cli.arguments import FAMILIES, MODELS
from bayesrisk.reporting.usual import Recipe


@dataclass(frozen=True)
class Choices:
    """The options of these names. A saved job keeps them, so that it can be fitted again."""

    model: str | None
    family: str | None
    units: str | None
    no_range: bool

    @classmethod
    def from_arguments(cls, arguments: argparse.Namespace) -> Self:
        """Those that were typed."""
        return cls(arguments.model, arguments.family, arguments.units, arguments.no_range)

    def with_saved(self, record: Mapping[str, Any]) -> Self:
        """These choices, except where a saved `record` has made one."""
        saved_choices = {name: choice for name, choice in record.items() if choice}
        return replace(self, **saved_choices)

    def record(self) -> dict[str, str | bool | None]:
        """As plain data, to be saved."""
        return asdict(self)

    @property
    def names_a_model(self) -> bool:
        """Whether ``--model`` or ``--family`` was given."""
        return bool(self.model or self.family)

    def recipe(self, is_portfolio: bool) -> Recipe:
        """The default ensemble, unless a single model was named."""
        if self.model == "ensemble" and self.family:
            raise br.ArgumentError("The ensemble's members have their own families; drop --family.")
        if self.model == "ensemble" or not self.names_a_model:
            return Recipe.ensemble()
        return self.single_model(is_portfolio)

    def single_model(self, is_portfolio: bool) -> Recipe:
        """The model that ``--model`` and ``--family`` name. A part left out is the usual one."""
        volatility = None
        if self.model in MODELS:
            volatility = getattr(br, MODELS[self.model])()
        family = None
        if self.family in FAMILIES:
            family = getattr(br, FAMILIES[self.family])()
        return Recipe.single_model(is_portfolio, volatility, family)
