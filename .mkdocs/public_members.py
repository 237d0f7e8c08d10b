"""For the API reference: each class shows the members in `bayesrisk.public`, and no others.

A member is shown in full on the first public class that has it. A subclass links to it there,
unless it describes its own version. An option or field may instead be described in its class's
docstring, under Parameters or Attributes.

This also makes each parameter show its true default, which Griffe would otherwise misread.
"""

import inspect
import re
from pkgutil import resolve_name
from typing import Any

from griffe import Alias, Class, Docstring, ExprName, Extension, Function, Module

from bayesrisk.public import MEMBERS

_PARAMETERS_SECTION = re.compile(r"^Parameters\n-+\n.*?(?=^\w[\w ]*\n-{3,}$|\Z)", re.M | re.S)
_CHOICES = re.compile(r"^(\w+ : )\{(.+)\}", re.M)
_SEVERAL_NAMES = re.compile(r"^([*\w]+(?:, [*\w]+)+)( : .*)?((?:\n+ +.+)*)", re.M)
_LONGEST_REPEATED = 80  # characters


def public_classes(package: Module) -> list[Class]:
    exported = (package[str(name)] for name in package.exports or [])
    return [member.final_target for member in exported if member.is_class]


def lineage(kind: Class) -> list[Class]:
    """The class, and then its bases."""
    return [kind, *kind.mro()]


def listed_members(kind: Class) -> list[str]:
    return [name for base in reversed(lineage(kind)) for name in MEMBERS.get(base.name, [])]


def definitions(kind: Class, name: str) -> list[Any]:
    """Each definition of the member, from the class's own to that of its last base."""
    return [base.members[name] for base in lineage(kind) if name in base.members]


def docstring_of(kind: Class, name: str) -> Docstring | None:
    return next((member.docstring for member in definitions(kind, name) if member.docstring), None)


def home_of(kind: Class, name: str, classes: list[Class]) -> Class:
    """The last public class in the lineage that has this member, described in the same way."""
    candidates = [base for base in lineage(kind) if base in classes]
    return next(
        base
        for base in reversed(candidates)
        if name in listed_members(base) and docstring_of(base, name) is docstring_of(kind, name)
    )


def links_to(base: Class, names: list[str], kind: Class) -> str:
    links = []
    for name in names:
        if docstring_of(kind, name):
            links.append(f"[`{name}`][bayesrisk.{base.name}.{name}]")
        else:
            links.append(f"[`{name}`][bayesrisk.{base.name}]")
    return f"From [`{base.name}`][bayesrisk.{base.name}]: {', '.join(links)}."


def layout_of(kind: Class, classes: list[Class]) -> tuple[dict[str, Any], list[str]]:
    """The members that the class shows in full, and a sentence for each base that shows others."""
    shown = {}
    elsewhere: dict[Class, list[str]] = {}
    for name in listed_members(kind):
        home = home_of(kind, name, classes)
        if home is not kind:
            elsewhere.setdefault(home, []).append(name)
        elif docstring_of(kind, name):
            shown[name] = next(member for member in definitions(kind, name) if member.docstring)
    return shown, [links_to(base, names, kind) for base, names in elsewhere.items()]


def show_only(kind: Class, shown: dict[str, Any], sentences: list[str]) -> None:
    for name in list(kind.members):
        if name != "__init__":  # it has the defaults of the class's Parameters
            del kind.members[name]
    for name, member in shown.items():
        if member.parent is kind:
            kind.members[name] = member
        else:
            kind.members[name] = Alias(name, member, parent=kind)
    if kind.docstring and sentences:
        kind.docstring.value += "\n\nInherited\n---------\n" + "\n\n".join(sentences)


def uncover_functions(module: Module) -> None:
    """Griffe takes an exported function for its file, if the two have the same name."""
    for name in map(str, module.exports or []):
        member = module.members[name]
        if member.is_module and name in member.members:
            module.members[name] = Alias(name, member.members[name], parent=module)


def one_entry_for_each(entry: re.Match[str]) -> str:
    """Split an entry of several names. A long description is given once, under the first."""
    names, kind, description = entry.groups(default="")
    first, *others = names.split(", ")
    repeated = description
    if len(description) > _LONGEST_REPEATED:
        repeated = f"\n    Described with `{first}`, above."
    entries = [f"{first}{kind}{description}", *(f"{name}{kind}{repeated}" for name in others)]
    return "\n".join(entries)


def with_plain_entries(section: re.Match[str]) -> str:
    """Rewrite two NumPy forms, so that Griffe takes each default from the signature.

    It would take the first of ``{"a", "b"}`` as the default, and give every name in
    ``p, q, start`` the type and default of the first.
    """
    without_braces = _CHOICES.sub(r"\1one of \2", section[0])
    return _SEVERAL_NAMES.sub(one_entry_for_each, without_braces)


def show_values_of_defaults(function: Function) -> None:
    """Show a default such as ``USUAL_TEMPERATURE`` as the number or text that it stands for."""
    named = [x for x in function.parameters if isinstance(x.default, ExprName)]
    if not named:
        return
    signature = inspect.signature(resolve_name(function.path))
    for parameter in named:
        value = signature.parameters[parameter.name].default
        if isinstance(value, int | float | str | tuple):
            parameter.default = repr(value)


def functions_of(member: Any) -> list[Function]:
    """A public function itself, or the constructor and the shown methods of a public class."""
    candidates = member.members.values() if member.is_class else [member]
    targets = [x.final_target if x.is_alias else x for x in candidates]
    return [x for x in targets if x.is_function]


class PublicMembers(Extension):
    def on_instance(self, *, obj: Any, **_: Any) -> None:
        if obj.docstring:
            obj.docstring.value = _PARAMETERS_SECTION.sub(with_plain_entries, obj.docstring.value)

    def on_package(self, *, pkg: Module, **_: Any) -> None:
        uncover_functions(pkg["plots"])
        classes = public_classes(pkg)
        # A class's layout depends on its bases, so all are worked out before any is changed.
        layouts = [layout_of(kind, classes) for kind in classes]
        for kind, (shown, sentences) in zip(classes, layouts, strict=True):
            show_only(kind, shown, sentences)
        for module in (pkg, pkg["plots"], pkg["datasets"], pkg["testing"]):
            for name in module.exports or []:
                for function in functions_of(module[str(name)]):
                    show_values_of_defaults(function)
