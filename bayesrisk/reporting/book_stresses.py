"""The stresses that the command and the report run on a `Book`: the user's, and the usual ones."""

from collections.abc import Mapping, Sequence

import pandas as pd
import xarray as xr

from bayesrisk.books.book import Book
from bayesrisk.books.shocks import EPISODES
from bayesrisk.exceptions import ArgumentError, DataError
from bayesrisk.risk.flags import flags_of

# A scenario is shocks by factor, with or without `spread`; two dates; or the name of an episode.
Scenarios = Mapping[str, object]
_USUAL_SHOCKS = {
    "price": ("Every price falls by 10%", -0.1),
    "rate": ("Every yield and rate rises by 1 point", 1.0),
    "volatility": ("Every volatility rises by 10 points", 10.0),
}


def _outcome(book: Book, scenario: object) -> xr.Dataset:
    if isinstance(scenario, str):
        return book.replay(scenario)
    if isinstance(scenario, Mapping):
        return book.stress(scenario)
    if isinstance(scenario, Sequence) and len(scenario) == 2:
        is_a_stress = isinstance(scenario[0], Mapping)
        return book.stress(*scenario) if is_a_stress else book.replay(*scenario)
    raise ArgumentError(
        f"A scenario is a dict of shocks, two dates or an episode, not {scenario!r}."
    )


def _named_outcome(book: Book, name: str, scenario: object) -> xr.Dataset:
    try:
        return _outcome(book, scenario)
    except DataError as error:
        raise DataError(
            f"The scenario {name!r} cannot be run: {error} Remove it, or supply those prices."
        ) from None


def _holds_the_rest_still(scenario: object) -> bool:
    """Whether it is shocks without `spread`."""
    if isinstance(scenario, Sequence) and isinstance(scenario[0], Mapping):
        return not scenario[1]
    return isinstance(scenario, Mapping)


class Stresses:
    """`outcomes` are by name, and `labels` are those names as a table shows them."""

    def __init__(self, book: Book, scenarios: Scenarios) -> None:
        self.outcomes = {name: _named_outcome(book, name, x) for name, x in scenarios.items()}
        self.flags: dict[str, str] = {}
        self._add_usual_shocks(book)
        if book.is_at_risk:
            self._add_episodes(book)
        self.labels = [
            f"{name} (nothing else moves)" if _holds_the_rest_still(scenarios.get(name)) else name
            for name in self.outcomes
        ]
        for outcome in self.outcomes.values():
            self.flags |= flags_of(outcome)

    def _add_usual_shocks(self, book: Book) -> None:
        """One for each form of factor that is held."""
        held = book.held
        names = dict(factor for contract in held.contracts for factor in contract.factors)
        for form, (label, shock) in _USUAL_SHOCKS.items():
            if shocks := {name: shock for name in names if held.factors.forms[name] == form}:
                self.outcomes.setdefault(label, book.stress(shocks))

    def _add_episodes(self, book: Book) -> None:
        """Those that the prices reach. One that only some of them reach gets a flag."""
        first_date, missed, cause = book.held.prices.table.index[0], [], ""
        for name, (start, end) in EPISODES.items():
            try:
                self.outcomes.setdefault(f"{name}, {start} to {end}", book.replay(name))
            except DataError as error:
                if first_date <= pd.Timestamp(start) and pd.Timestamp(end) <= book.date:
                    missed.append(name)
                    cause = str(error)
        if missed:
            self.flags["episodes_left_out"] = (
                f"These episodes are not replayed: {', '.join(missed)}. {cause}"
            )
