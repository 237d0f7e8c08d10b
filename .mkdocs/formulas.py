"""For the built manual: the formulas of pages and docstrings, as MathML that needs no script."""

import re
import textwrap
from typing import Any

from griffe import Extension
from latex2mathml.converter import convert

_DIRECTIVE = re.compile(r"^\.\. math::(.*(?:\n+ +.+)*)", re.MULTILINE)
_FENCE = re.compile(r"^```math\n(.*?)\n```", re.MULTILINE | re.DOTALL)


def _as_mathml(directive: re.Match[str]) -> str:
    formulas = textwrap.dedent(directive[1]).strip().split("\n\n")
    return "\n\n".join(f"<div class=formula>{convert(x, display='block')}</div>" for x in formulas)


def on_page_markdown(markdown: str, **_: Any) -> str:
    """The hook by which MkDocs passes each page."""
    return _FENCE.sub(_as_mathml, markdown)


class Formulas(Extension):
    def on_instance(self, *, obj: Any, **_: Any) -> None:
        if obj.docstring:
            obj.docstring.value = _DIRECTIVE.sub(_as_mathml, obj.docstring.value)
