"""What the kinds share that give each asset a model of its own."""

from collections.abc import Hashable, Mapping
from typing import Any, Generic, Self, TypeVar

import pandas as pd

from bayesrisk.data.returns import Returns
from bayesrisk.exceptions import ArgumentError
from bayesrisk.learned.record import Learned
from bayesrisk.learned.usage import learned_by
from bayesrisk.public import offered_names
from bayesrisk.store.labels import label_from

Margin = TypeVar("Margin")


class WithMargins(Generic[Margin]):
    """A model whose `margins` are one model for all the assets, or a dict of them by asset."""

    margins: Margin | Mapping[Hashable, Margin]

    def __dir__(self) -> list[str]:
        return offered_names(self)

    @classmethod
    def from_saved_fields(cls, **fields: Any) -> Self:
        """Margins whose assets' names are not all text are saved as pairs."""
        if isinstance(fields["margins"], tuple):
            fields["margins"] = {label_from(asset): model for asset, model in fields["margins"]}
        return cls(**fields)

    @property
    def inner_models(self) -> list[Margin]:
        return list(self.margins.values()) if isinstance(self.margins, Mapping) else [self.margins]

    def margin_of(self, asset: Hashable) -> Margin:
        return self.margins[asset] if isinstance(self.margins, Mapping) else self.margins

    def learned_for(self, index: pd.Index) -> list[Learned]:
        return [learned for margin in self.inner_models for learned in learned_by(margin, index)]

    def _check_names(self, returns: Returns) -> None:
        """A dict must name exactly the assets, though it may also name a column of cash."""
        names = list(returns.assets or [returns.name])
        cash = set(returns.table_columns) - set(names)
        if isinstance(self.margins, Mapping) and set(self.margins) - cash != set(names):
            raise ArgumentError(f"margins names {list(self.margins)}, but the assets are {names}.")
