"""For the built manual: formulas as MathML that needs no script, and only the public members."""

import json
import re
import textwrap
from pathlib import Path
from typing import Any

from griffe import Alias, ExprAttribute, Extension
from latex2mathml.converter import convert

_DIRECTIVE = re.compile(r"^\.\. math::(.*(?:\n+ +.+)*)", re.MULTILINE)
_NEW_MEMBERS = {"units", "members", "shares"}


def _as_mathml(directive: re.Match[str]) -> str:
    formulas = textwrap.dedent(directive[1]).strip().split("\n\n")
    return "\n\n".join(f"<div>{convert(x, display='block')}</div>" for x in formulas)


class Formulas(Extension):
    def on_instance(self, *, obj: Any, **_: Any) -> None:
        if obj.docstring:
            obj.docstring.value = _DIRECTIVE.sub(_as_mathml, obj.docstring.value)


class PublicMembers(Extension):
    """A class shows the members whose names some released class has."""

    def __init__(self) -> None:
        released = json.loads((Path(__file__).parents[1] / "tests/released/names.json").read_text())
        self.names = {name.partition(".")[2] for name in released} | _NEW_MEMBERS

    def on_class_members(self, *, cls: Any, **_: Any) -> None:
        for name, member in list(cls.members.items()):
            if name not in self.names and not name.startswith("_"):
                cls.del_member(name)
            elif ".results." in cls.path and isinstance(getattr(member, "value", 0), ExprAttribute):
                # A method that several results share is a function, named in each class.
                cls.set_member(name, Alias(name, member.value.canonical_path))
