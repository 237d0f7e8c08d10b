"""Record the public names of the installed version: python tests/released/make.py."""

import inspect
import json
from pathlib import Path

import bayesrisk as br

FILE = Path(__file__).with_name("names.json")


def arguments(value):
    """Each argument's name, kind and default; None for what is not called."""
    if not callable(value) or (isinstance(value, type) and issubclass(value, BaseException)):
        return None
    return [
        f"{x.kind.name[:3]} {x.name}" + f"={x.default!r}" * (x.default is not x.empty)
        for x in inspect.signature(value).parameters.values()
        if not x.name.startswith("_")
    ]


def public_names():
    names, classes = {}, {n: x for n in br.__all__ if isinstance(x := getattr(br, n), type)}
    for prefix, module in {"": br, "plots.": br.plots, "datasets.": br.datasets}.items():
        names |= {prefix + name: arguments(getattr(module, name)) for name in module.__all__}
    for name, kind in classes.items():
        own = [] if issubclass(kind, BaseException) else [x for x in dir(kind) if x[0] != "_"]
        names |= {f"{name}.{member}": arguments(getattr(kind, member)) for member in own}
        names[f"{name} is a"] = [other for other, x in classes.items() if x in kind.__mro__]
    return names


if __name__ == "__main__":
    lines = (f"{json.dumps(name)}: {json.dumps(x)}" for name, x in sorted(public_names().items()))
    FILE.write_text("{\n" + ",\n".join(lines) + "\n}\n")
