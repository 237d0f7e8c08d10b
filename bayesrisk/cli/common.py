"""What the commands on a file share."""

import argparse
import json
import math
import sys
from collections.abc import Hashable, Mapping, Sequence

import pandas as pd

import bayesrisk as br
from bayesrisk.cli.arguments import FAMILIES, MODELS, READING
from bayesrisk.data.frames import describe_label
from bayesrisk.data.measures import measured_sample
from bayesrisk.data.ragged import as_book
from bayesrisk.data.returns import Returns, as_returns
from bayesrisk.data.units import compounding_of
from bayesrisk.exceptions import quietly
from bayesrisk.files.positions import read_amounts
from bayesrisk.parameters.arguments import as_alpha
from bayesrisk.reporting.analysis import sample_in_words, usual_model
from bayesrisk.risk.portfolio.optimised import OPTIMISED

NOT_CONVERGED = 3
_MOST_MISSING, _FEWEST_RANGES = 0.25, 200


class Job:
    """The file's returns, with the model and the options that the arguments ask for."""

    def __init__(
        self,
        arguments: argparse.Namespace,
        usual_levels: list[float],
        assets: Sequence[Hashable] = (),
    ) -> None:
        levels = [x for group in arguments.alpha or [usual_levels] for x in group]
        self.arguments, self.levels = arguments, as_alpha(list(dict.fromkeys(levels))).tolist()
        weights = _weights(arguments.weights)
        listed = getattr(arguments, "positions", None) or getattr(arguments, "holdings", None)
        if listed and weights is not None:
            raise br.ArgumentError("The positions set the weights; drop --weights.")
        self.amounts = listed and read_amounts(listed, arguments.decimal)
        named = assets or self.amounts or (weights if isinstance(weights, dict) else ())
        self.columns = arguments.column or [str(x) for x in named] or None
        options = {name: getattr(arguments, name) for name in READING}
        try:
            self.y = br.read_returns(arguments.file, self.columns, **options)
        except br.DataError as error:
            # The file of one asset seldom names it.
            if (
                arguments.column
                or len(self.amounts or ()) != 1
                or "no column of numbers named" not in str(error)
            ):
                raise
            self.y, self.columns = br.read_returns(arguments.file, **options), None
            if self.y.ndim > 1:
                raise
        is_pooled = arguments.command != "backtest" and not (arguments.model or arguments.family)
        self.is_pooled = is_pooled or arguments.model == "ensemble"
        self.returns: Returns = as_book(self.y) if self.is_pooled else as_returns(self.y)
        self.range_note = ""
        parts = MODELS.get(arguments.model), FAMILIES.get(arguments.family)
        if arguments.model == "ensemble" and arguments.family:
            raise br.ArgumentError("The ensemble's members have their own families; drop --family.")
        self.model: br.Model | br.Ensemble = usual_model(
            bool(self.returns.assets), *(getattr(br, x)() if x else None for x in parts)
        )
        if arguments.model == "ensemble":
            self.model = br.Ensemble()
        weights = "equal" if weights is None and self.returns.assets else weights
        self.asking = {"weights": weights, "tail": arguments.tail, "ci_prob": arguments.ci_prob}
        self.asking["seed"] = arguments.seed

    def _prices(self) -> pd.DataFrame:
        options = {x: getattr(self.arguments, x) for x in READING if x not in ("kind", "units")}
        with quietly():  # the returns have been read with the same warnings
            return br.read_prices(self.arguments.file, self.columns, **options)

    def ranges(self, however_few: bool = False) -> pd.Series | None:
        """The file's daily ranges, if it has them and they are sound."""
        usable = self.y.attrs["kind"] == "prices" and self.returns.units != "difference"
        if self.arguments.no_range or self.returns.assets or not usable:
            return None
        try:
            with quietly():
                found = br.range_variance(self._prices())
        except br.DataError:
            return None
        missing = found.isna().mean()
        if not however_few and (missing > _MOST_MISSING or found.count() < _FEWEST_RANGES):
            share = f"{found.count()} of {len(found)}"
            self.range_note = f"The file's highs and lows are left out: {share} are sound."
            return None
        self.range_note = "The file's highs and lows are used too; --no-range leaves them out."
        return found

    def with_ranges(self) -> Returns:
        return measured_sample(self.returns, self.ranges() if self.is_pooled else None)

    def positions(self) -> dict[Hashable, float] | float | None:
        """In money, or for differences in units."""
        if not self.amounts:
            return None
        if not self.returns.assets:
            if len(self.amounts) > 1:
                raise br.DataError(f"There are positions in {list(self.amounts)}, but one series.")
            amounts: dict[Hashable, float] = {"close": next(iter(self.amounts.values()))}
        else:
            spelt = {str(x).casefold(): x for x in self.returns.assets}
            names = [
                x if x in self.returns.assets else spelt.get(x.casefold(), x) for x in self.amounts
            ]
            if len(set(names)) < len(names):
                raise br.DataError(f"The positions name an asset twice: {list(self.amounts)}.")
            amounts = dict(zip(names, self.amounts.values(), strict=True))
        if self.arguments.holdings and self.returns.units != "difference":
            last = self._prices().ffill().iloc[-1]
            amounts = {name: x * last.get(name, 1.0) for name, x in amounts.items()}
        return amounts if self.returns.assets else amounts["close"]

    def facts(self) -> dict[str, object]:
        return {"model": repr(self.model), **sample_facts(self.returns), "reading": self.y.attrs}

    def heading(self, about: str = "") -> list[str]:
        origin = "as in the file"
        if self.y.attrs["kind"] == "prices":
            compounding = compounding_of(self.y.attrs["units"])
            origin = f"{compounding} returns of its prices" if compounding else "changes in price"
        return [
            f"{self.y.attrs['file']}: {sample_in_words(self.returns)} ({origin})",
            about or repr(self.model),
            *[self.range_note] * bool(self.range_note),
        ]


def sample_facts(returns: Returns) -> dict[str, object]:
    first, last = map(describe_label, returns.index[[0, -1]])
    return {"observations": len(returns), "first": first, "last": last}


def _weights(text: str | None) -> str | list[float] | dict[str, float] | None:
    if text is None or text in ("equal", *OPTIMISED):
        return text
    pairs = [piece.rpartition("=") for piece in text.split(",")]
    try:
        numbers = [float(number) for _, _, number in pairs]
    except ValueError:
        raise br.ArgumentError(
            f"--weights looks like 0.6,0.4 or A=0.6,B=0.4, not {text!r}."
        ) from None
    names = [name.strip() for name, _, _ in pairs]
    if any(names) and (not all(names) or len(set(names)) < len(names)):
        raise br.ArgumentError("--weights must name each asset once, or none.")
    return dict(zip(names, numbers, strict=True)) if any(names) else numbers


def _finite(value: object) -> object:
    if isinstance(value, dict):
        return {str(name): _finite(x) for name, x in value.items()}
    if isinstance(value, list):
        return [_finite(x) for x in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def print_json(answer: Mapping[str, object]) -> None:
    print(json.dumps(_finite(answer), indent=2, allow_nan=False))


def print_text(*pieces: str | pd.DataFrame) -> None:
    """Names from a file cannot send codes to the terminal, or fail in its encoding."""
    for piece in pieces:
        if isinstance(piece, pd.DataFrame):
            cells = [list(piece.columns), *piece.astype(str).to_numpy().tolist()]
            widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
            piece = "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in cells)
        text = "".join(x if x.isprintable() or x == "\n" else "?" for x in piece)
        encoding = sys.stdout.encoding or "utf-8"
        print(text.encode(encoding, "replace").decode(encoding))
