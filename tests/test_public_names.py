"""A program written against the last release keeps working."""

import json
import subprocess
import sys

import bayesrisk as br
from released.make import FILE, public_names


def still_takes(now, released):
    now = [bare if (bare := x.partition("=")[0]) in released else x for x in now]
    positional = [x for x in released if x.startswith("POS")]
    optional = all("=" in x or x.startswith("VAR") for x in now if x not in released)
    return now[: len(positional)] == positional and set(released) <= set(now) and optional


def test_every_released_name_argument_and_default_stays():
    now, released = public_names(), json.loads(FILE.read_text())
    assert not released.keys() - now.keys()
    for name, before in released.items():
        if name.endswith(" is a"):
            assert [x for x in now[name] if x in released] == before, name
        elif before is not None:
            assert still_takes(now[name], before), name


def test_results_are_at_most_three_classes_deep():
    for kind in (br.Fit, br.Posterior, br.TailFit, br.TailPosterior):
        assert sum(x.__module__.startswith("bayesrisk") for x in kind.__mro__) <= 3


def test_a_frequentist_fit_does_not_import_pymc():
    script = (
        "import sys, bayesrisk as br; br.Model, br.rolling, br.load; print('pymc' in sys.modules)"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "False"
