"""Record the public names of the installed version: python tests/released/make.py."""

import inspect
import json
from pathlib import Path

import bayesrisk as br
from bayesrisk.public import public_members

FILE = Path(__file__).with_name("names.json")
MODULES = {"": br, "plots.": br.plots, "datasets.": br.datasets, "testing.": br.testing}


def argument(parameter):
    text = f"{parameter.kind.name[:3]} {parameter.name}"
    if parameter.default is parameter.empty:
        return text
    return f"{text}={parameter.default!r}"


def arguments(value):
    """Each argument's name, kind and default; None for what is not called."""
    if not callable(value) or (isinstance(value, type) and issubclass(value, BaseException)):
        return None
    parameters = inspect.signature(value).parameters.values()
    return [argument(x) for x in parameters if not x.name.startswith("_")]


def public_classes():
    values = {name: getattr(br, name) for name in br.__all__}
    return {name: value for name, value in values.items() if isinstance(value, type)}


def public_names():
    names, classes = {}, public_classes()
    for prefix, module in MODULES.items():
        for name in module.__all__:
            names[prefix + name] = arguments(getattr(module, name))
    for name, kind in classes.items():
        for member in public_members(kind):
            # An attribute that only instances have is not called.
            names[f"{name}.{member}"] = arguments(getattr(kind, member, None))
        names[f"{name} is a"] = [other for other, x in classes.items() if x in kind.__mro__]
    return names


if __name__ == "__main__":
    lines = (f"{json.dumps(name)}: {json.dumps(x)}" for name, x in sorted(public_names().items()))
    FILE.write_text("{\n" + ",\n".join(lines) + "\n}\n")
