"""A digest of any value and of all that its code reads. It is the same in every process."""

import hashlib
import os
import sys
from collections.abc import Collection, Iterable, Mapping
from contextlib import suppress
from functools import reduce
from importlib import import_module
from importlib.util import resolve_name
from types import CodeType, FunctionType, GetSetDescriptorType, MemberDescriptorType, ModuleType
from typing import NamedTuple

from bayesrisk.engine.contents import contents, is_input, is_variable
from bayesrisk.engine.reads import reads
from bayesrisk.engine.software import NUMERICAL, OURS, is_library, package_of, version_of

_SCALARS = {type(None), type(...), bool, int, float, complex, str}
_WRITTEN_IN_PYTHON = 1 << 9  # among the flags of a class
_TALLY_KINDS = (int, list, dict)
# Code that names one of these looks things up by names that it holds as text.
_READS_ENVIRONMENT = {"environ", "getenv"}
_READS_GLOBALS = {"globals", "eval", "modules"}


class Fingerprint(NamedTuple):
    digest: str
    users_code: list[object]  # a user's classes, functions, modules and objects
    unreadable: list[object]  # what would not show its contents, and counts by its identity


def fingerprint(value: object, with_our_classes: bool = True) -> Fingerprint:
    """It is several times faster if our own classes are taken to be as they were imported."""
    walk = _Walk(with_our_classes)
    digest = walk.with_namespaces(value)
    if counters := (walk.tallies - walk.names) & walk.class_attributes:
        walk = _Walk(with_our_classes, counters)
        digest = walk.with_namespaces(value)
    return Fingerprint(digest, walk.users_code, walk.unreadable)


def _is_importable(named: type | FunctionType) -> bool:
    try:
        module = sys.modules[named.__module__]
        return reduce(getattr, named.__qualname__.split("."), module) is named
    except (KeyError, AttributeError):
        return False


def _closure(function: FunctionType) -> dict[str, object]:
    variables = {}
    for name, cell in zip(function.__code__.co_freevars, function.__closure__ or (), strict=True):
        with suppress(ValueError):  # not yet assigned
            variables[name] = cell.cell_contents
    return variables


def _named(values: Mapping[str, object]) -> dict[bytes, object]:
    """Any text counts as a name that code may look up, which these labels of ours are not."""
    return {name.encode(): value for name, value in values.items()}


def _home(function: FunctionType) -> str:
    """The package that its code is in. A decorator copies `__module__` from another function."""
    return package_of(function.__globals__.get("__name__"))


class _Walk:
    """Libraries count by name and version. A user's code counts by what it says and reads."""

    def __init__(self, with_our_classes: bool, counters: Collection[str] = ()) -> None:
        self.with_our_classes = with_our_classes
        self.counters = counters  # class attributes that are only ever added to
        self.users_code: list[object] = []
        self.unreadable: list[object] = []
        self.names: set[str] = set()  # that code could look up in a namespace
        self.tallies: set[str] = set()
        self.class_attributes: set[str] = set()
        self._namespaces: dict[int, Mapping[str, object]] = {}
        self._installed_by_user: set[str] = set()
        self._within_users = False
        self._inputs = 0
        # Each value is held, so that no other takes its address.
        self._seen: dict[int, tuple[object, str]] = {}

    def with_namespaces(self, value: object) -> str:
        """A module can be passed around, so it counts by every name that any of the code uses."""
        digests, done = [self._digest(value)], set[tuple[int, str]]()
        self._within_users = True
        while left := [
            (key, name)
            for key, namespace in self._namespaces.items()
            for name in sorted(self.names.intersection(namespace))
            if (key, name) not in done and not name.startswith("__")
        ]:
            done.update(left)
            digests += [self._digest((name, self._namespaces[key][name])) for key, name in left]
        return self._joined(digests)

    @staticmethod
    def _joined(digests: Iterable[str]) -> str:
        return hashlib.sha256(",".join(digests).encode()).hexdigest()

    def _digest(self, value: object) -> str:
        if type(value) in _SCALARS:
            if isinstance(value, str):
                self.names.add(value)
            return repr(value)
        if type(value) is bytes:
            return hashlib.sha256(value).hexdigest()
        if id(value) not in self._seen:
            self._seen[id(value)] = value, "a cycle"
            within_users = self._within_users
            try:
                digest = self._joined(self._pieces(value))
            # Anyone's object may refuse, in any way, to show its contents.
            except Exception:
                self.unreadable.append(value)
                digest = f"at {id(value)}"
            self._seen[id(value)], self._within_users = (value, digest), within_users
        return self._seen[id(value)][1]

    def _pieces(self, value: object) -> list[str]:
        kind = type(value)
        if type(value) is tuple or type(value) is list:
            return [kind.__name__, *map(self._digest, value)]
        if type(value) is dict:
            return ["dict", *(self._digest(x) for pair in list(value.items()) for x in pair)]
        if type(value) is set or type(value) is frozenset:
            return ["set", *sorted(map(self._digest, value))]
        if isinstance(value, type):
            return ["class", self._digest(self._of_class(value))]
        if isinstance(value, FunctionType):
            return ["function", self._of_function(value)]
        if isinstance(value, CodeType):
            names = value.co_names, value.co_varnames, value.co_freevars
            layout = repr((value.co_argcount, value.co_kwonlyargcount, names))
            code = value.co_code, value.co_consts, value.co_exceptiontable
            return ["code", layout, self._digest(code)]
        if isinstance(value, ModuleType):
            return ["module", self._digest(self._of_module(value))]
        if value is os.environ:
            self._namespaces[id(os.environ)] = os.environ
            return ["environment"]
        return ["object", self._digest(self._of_object(value))]

    def _enter(self, users_code: object) -> None:
        self.users_code.append(users_code)
        self._within_users = True

    def _is_library(self, package: str) -> bool:
        return is_library(package) and package not in self._installed_by_user

    def _is_librarys(self, kind: type) -> bool:
        if not kind.__flags__ & _WRITTEN_IN_PYTHON:
            return True
        return self._is_library(package_of(kind.__module__)) and _is_importable(kind)

    def _note_package(self, kind: type) -> None:
        """A package that supplies a part or a model is the user's, even if it is installed."""
        if (package := package_of(kind.__module__)) in (OURS, *NUMERICAL):
            return
        extends_ours = any(package_of(base.__module__) == OURS for base in kind.__mro__)
        # What a user's code fits in its turn is a library's model.
        is_model = not self._within_users and hasattr(kind, "fit")
        if (extends_ours or is_model) and _is_importable(kind):
            self._installed_by_user.add(package)

    def _of_object(self, value: object) -> object:
        kind = type(value)
        if is_variable(value):
            if not is_input(value):
                return contents(value)
            # Two inputs of a graph can look the same, so they are told apart by their order.
            self._inputs += 1
            return contents(value), self._inputs
        self._note_package(kind)
        if not self._is_librarys(kind):
            self._enter(value)
            # Its own way to be pickled may leave out an attribute.
            return kind, contents(value), getattr(value, "__dict__", None)
        return kind, contents(value)

    def _of_class(self, kind: type) -> object:
        package = package_of(kind.__module__)
        if self._is_librarys(kind):
            if package == OURS and self.with_our_classes:
                return kind.__module__, kind.__qualname__, self._replaceable(kind), kind.__bases__
            return kind.__module__, kind.__qualname__, version_of(package)
        if hasattr(kind, "rng_fn") and not _is_importable(kind):
            raise TypeError("PyMC keeps the density of a CustomDist apart from its class.")
        self._enter(kind)
        members = {}
        for name, member in vars(kind).items():
            is_counter = name in self.counters and type(member) in _TALLY_KINDS
            if not is_counter and not _is_bookkeeping(name, member):
                members[name] = member
        self.class_attributes.update(members)
        return kind.__qualname__, kind.__bases__, _named(members)

    def _replaceable(self, kind: type) -> dict[str, object]:
        """Of one of our classes, what the running program may have set: options and methods."""
        return {
            name: member
            for name, member in vars(kind).items()
            if not name.startswith("__")
            and (
                type(member) in _SCALARS
                or (isinstance(member, FunctionType) and not self._is_library(_home(member)))
            )
        }

    def _of_function(self, function: FunctionType) -> str:
        package, code = _home(function), function.__code__
        defaults = function.__defaults__, function.__kwdefaults__
        if self._is_library(package):
            name = function.__globals__["__name__"], code.co_qualname, version_of(package)
            if package_of(function.__module__) == package and _is_importable(function):
                return self._digest(name)
            # It was made while the program ran, perhaps around a function of the user's.
            return self._digest((name, code.co_firstlineno, defaults, _closure(function)))
        self._enter(function)
        return self._digest((code, defaults, vars(function), self._read_by(function)))

    def _read_by(self, function: FunctionType) -> object:
        variables, attributes, tallies, imports = reads(function.__code__)
        names = variables | attributes
        self.names |= names
        self.tallies |= tallies
        if names & _READS_ENVIRONMENT:
            self._namespaces[id(os.environ)] = os.environ
        if names & _READS_GLOBALS:
            self._namespaces[id(function.__globals__)] = function.__globals__
        closure, values = _closure(function), {}
        for name in sorted(variables | tallies):
            value = closure.get(name, function.__globals__.get(name))
            if name in variables or type(value) not in _TALLY_KINDS:
                values[name] = value
        return _named(values), [self._imported(name, function) for name in imports]

    def _imported(self, name: str, function: FunctionType) -> object:
        """A user's module is imported now, so that it counts the same before and after a run."""
        try:
            name = resolve_name(name, function.__globals__.get("__package__"))
            if self._is_library(package := package_of(name)):
                return version_of(package)
            return import_module(package), import_module(name)
        except ImportError:
            return None

    def _of_module(self, module: ModuleType) -> object:
        package = package_of(module.__name__)
        if self._is_library(package):
            return module.__name__, version_of(package)
        self._enter(module)
        self._namespaces[id(vars(module))] = vars(module)
        return module.__name__


def _is_bookkeeping(name: str, member: object) -> bool:
    """What Python itself keeps in a class."""
    if name.startswith("__") and name.endswith("__"):
        return not isinstance(member, FunctionType) or name.startswith("__annotate")
    return name == "_abc_impl" or isinstance(member, GetSetDescriptorType | MemberDescriptorType)
