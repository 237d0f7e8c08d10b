"""The names that a function's code reads."""

import dis
from collections.abc import Sequence
from functools import lru_cache
from types import CodeType
from typing import NamedTuple

_VARIABLE_LOADS = {"LOAD_GLOBAL", "LOAD_NAME", "LOAD_DEREF"}
_ATTRIBUTE_LOADS = {"LOAD_ATTR", "LOAD_METHOD", "LOAD_SUPER_ATTR", "IMPORT_FROM"}
_CONSTANT_LOADS = {"LOAD_CONST", "LOAD_SMALL_INT"}


class Reads(NamedTuple):
    variables: frozenset[str]  # globals, and those of enclosing functions
    attributes: frozenset[str]
    tallies: frozenset[str]  # the names of either kind that it only adds to, such as a counter
    imports: tuple[str, ...]  # relative ones start with dots


def _adds_to(following: Sequence[dis.Instruction]) -> bool:
    """Whether a name is followed by ``.append``, ``+= 1`` or ``[0] += ...``."""
    if following[0].opname in _ATTRIBUTE_LOADS:
        return following[0].argval == "append"
    if following[0].opname not in _CONSTANT_LOADS or len(following) < 3:
        return False
    return following[1].argrepr == "+=" or following[1].opname == following[2].opname == "COPY"


def _imported(before: Sequence[dis.Instruction], name: str) -> list[str]:
    """What follows ``from name import`` may be modules too."""
    level, members = (instruction.argval for instruction in before[-2:])
    module = "." * level + name
    prefix = f"{module}." if name else module
    return [module, *(prefix + member for member in members or ())]


@lru_cache(4096)
def reads(code: CodeType) -> Reads:
    """Those of the functions and comprehensions inside it are included."""
    variables, attributes, tallies, imports = set[str](), set[str](), set[str](), list[str]()
    instructions = [x for x in dis.get_instructions(code) if x.opname != "EXTENDED_ARG"]
    for index, instruction in enumerate(instructions):
        if instruction.opname == "IMPORT_NAME":
            imports += _imported(instructions[:index], instruction.argval)
        elif instruction.opname in _VARIABLE_LOADS | _ATTRIBUTE_LOADS:
            if _adds_to(instructions[index + 1 : index + 4]):
                tallies.add(instruction.argval)
            elif instruction.opname in _VARIABLE_LOADS:
                variables.add(instruction.argval)
            else:
                attributes.add(instruction.argval)
    for inner in (reads(x) for x in code.co_consts if isinstance(x, CodeType)):
        variables |= inner.variables
        attributes |= inner.attributes
        tallies |= inner.tallies
        imports += inner.imports
    tallies -= variables | attributes
    return Reads(frozenset(variables), frozenset(attributes), frozenset(tallies), tuple(imports))
