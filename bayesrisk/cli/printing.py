"""Print text, tables and JSON."""

import json
import math
import sys
from collections.abc import Sequence

import pandas as pd

from bayesrisk.cli.arguments import with_option_names

# An object of the JSON. Its values are text, numbers, None, and lists and dicts of those.
JsonRecord = dict[str, object]


def _as_strict_json(value: object) -> object:
    """The same data, with text for every key, and None for NaN and infinity, which JSON lacks."""
    if isinstance(value, dict):
        return {str(key): _as_strict_json(entry) for key, entry in value.items()}
    if isinstance(value, list):
        return [_as_strict_json(entry) for entry in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return value


def print_json(record: JsonRecord) -> None:
    """Print JSON that any parser can read."""
    print(json.dumps(_as_strict_json(record), indent=2, allow_nan=False))


def print_text(text: str) -> None:
    """Print so that names from a file cannot send codes to the terminal, or fail to encode."""
    printable = "".join(
        character if character.isprintable() or character == "\n" else "?" for character in text
    )
    encoding = sys.stdout.encoding or "utf-8"
    print(printable.encode(encoding, "replace").decode(encoding))


def print_table(caption: str, table: pd.DataFrame) -> None:
    """Print a caption between empty lines, and then the table in aligned columns."""
    rows = [list(table.columns), *table.astype(str).to_numpy().tolist()]
    widths = [max(len(cell) for cell in column) for column in zip(*rows, strict=True)]
    print_text(f"\n{caption}\n")
    for row in rows:
        cells = [cell.ljust(width) for cell, width in zip(row, widths, strict=True)]
        print_text("  ".join(cells).rstrip())


def print_flags(messages: Sequence[str], command: str) -> None:
    """Print the flags' messages below the figures, since a saved output loses the warnings."""
    if not messages:
        return
    print_text("\nRead with care:")
    for message in messages:
        print_text(f"- {with_option_names(message, command)}")
