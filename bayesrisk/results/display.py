"""A result as text, and as HTML for a notebook."""

from collections.abc import Mapping
from html import escape

import pandas as pd

from bayesrisk.data.frames import describe_label
from bayesrisk.parameters.parameter import Params
from bayesrisk.risk.basis import Basis

_NUMBER = "{:.6g}".format
_MOST_ROWS = 400


def title_line(title: str, converged: bool) -> str:
    return title if converged else f"{title}: NOT CONVERGED"


def sample_line(basis: Basis, pilot: Params | None = None) -> str:
    """Says which returns were fitted, and how many have come since."""
    fitted, seen = basis.returns, basis.seen
    name = f"{fitted.dim} assets" if fitted.assets else fitted.name
    subject = "returns" if name is None else f"returns of {name}"
    first, last = describe_label(fitted.index[0]), describe_label(fitted.index[-1])
    line = f"{len(fitted)} {subject}, {first} to {last}"
    if pilot is not None:
        line += "; the mean comes from the normal likelihood"
    if len(seen) != len(fitted):
        line += (
            f"; updated with {len(seen) - len(fitted)} more, to {describe_label(seen.index[-1])}"
        )
    return line


def _warnings(flags: Mapping[str, str]) -> list[str]:
    return [f"Warning ({name}): {message}" for name, message in flags.items()]


def as_text(heading: list[str], summary: pd.DataFrame, flags: Mapping[str, str]) -> str:
    table = summary.to_string(float_format=_NUMBER, index_names=False, max_rows=_MOST_ROWS)
    return "\n".join([*heading, "", table, *_warnings(flags)])


def as_html(heading: list[str], summary: pd.DataFrame, flags: Mapping[str, str]) -> str:
    title, *facts = map(escape, heading)
    table = summary.to_html(float_format=_NUMBER, index_names=False, max_rows=_MOST_ROWS, border=0)
    notes = "".join(f"<p><em>{escape(warning)}</em></p>" for warning in _warnings(flags))
    return f"<div><p><strong>{title}</strong><br>{'<br>'.join(facts)}</p>{table}{notes}</div>"
