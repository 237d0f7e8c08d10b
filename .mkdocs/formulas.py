"""For the built manual: formulas as MathML that needs no script."""

import re
import textwrap
from typing import Any

from griffe import Extension
from latex2mathml.converter import convert

_DIRECTIVE = re.compile(r"^\.\. math::(.*(?:\n+ +.+)*)", re.MULTILINE)


def _as_mathml(directive: re.Match[str]) -> str:
    formulas = textwrap.dedent(directive[1]).strip().split("\n\n")
    return "\n\n".join(f"<div>{convert(x, display='block')}</div>" for x in formulas)


class Formulas(Extension):
    def on_instance(self, *, obj: Any, **_: Any) -> None:
        if obj.docstring:
            obj.docstring.value = _DIRECTIVE.sub(_as_mathml, obj.docstring.value)
