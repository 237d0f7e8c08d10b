"""Print text, tables and JSON."""

import json
import math
import sys
from collections.abc import Mapping, Sequence

import pandas as pd

from bayesrisk.cli.arguments import as_flags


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


def print_doubts(messages: Sequence[str], command: str) -> None:
    """Beside the figures, since a saved output loses the warnings."""
    if messages:
        print_text("\nRead with care:", *(f"- {as_flags(text, command)}" for text in messages))
