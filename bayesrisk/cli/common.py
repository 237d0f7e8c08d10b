"""What the commands on a file share."""

import argparse
import json
import math
import sys
from collections.abc import Mapping

import pandas as pd

import bayesrisk as br
from bayesrisk.cli.arguments import FAMILIES, MODELS, READING
from bayesrisk.data.frames import describe_label
from bayesrisk.data.returns import Returns, as_returns
from bayesrisk.data.units import compounding_of
from bayesrisk.parameters.arguments import as_alpha
from bayesrisk.reporting.analysis import sample_in_words, usual_model
from bayesrisk.risk.portfolio.optimised import OPTIMISED

NOT_CONVERGED = 3


class Job:
    """The file's returns, with the model and the options that the arguments ask for."""

    def __init__(self, arguments: argparse.Namespace, usual_levels: list[float]) -> None:
        levels = [x for group in arguments.alpha or [usual_levels] for x in group]
        self.levels = as_alpha(list(dict.fromkeys(levels))).tolist()
        weights, columns = _weights(arguments.weights), arguments.column
        if columns is None and isinstance(weights, dict):
            columns = list(weights)
        options = {name: getattr(arguments, name) for name in READING}
        self.y = br.read_returns(arguments.file, columns, **options)
        self.returns: Returns = as_returns(self.y)
        parts = MODELS.get(arguments.model), FAMILIES.get(arguments.family)
        if arguments.model == "ensemble" and arguments.family:
            raise br.ArgumentError("The ensemble's members have their own families; drop --family.")
        self.is_named = bool(arguments.model or arguments.family)
        self.model: br.Model | br.Ensemble = usual_model(
            bool(self.returns.assets), *(getattr(br, x)() if x else None for x in parts)
        )
        if arguments.model == "ensemble":
            self.model = br.Ensemble()
        weights = "equal" if weights is None and self.returns.assets else weights
        self.asking = {"weights": weights, "tail": arguments.tail, "ci_prob": arguments.ci_prob}
        self.asking["seed"] = arguments.seed

    def facts(self) -> dict[str, object]:
        first, last = map(describe_label, self.returns.index[[0, -1]])
        sample = {"observations": len(self.returns), "first": first, "last": last}
        return {"model": repr(self.model), **sample, "reading": self.y.attrs}

    def heading(self, about: str = "") -> list[str]:
        origin = "as in the file"
        if self.y.attrs["kind"] == "prices":
            compounding = compounding_of(self.y.attrs["units"])
            origin = f"{compounding} returns of its prices" if compounding else "changes in price"
        return [
            f"{self.y.attrs['file']}: {sample_in_words(self.returns)} ({origin})",
            about or repr(self.model),
        ]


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
