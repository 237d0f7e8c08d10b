"""Whatever decides a result changes its key, and nothing else does."""

import os
import sqlite3
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import bayesrisk as br
from bayesrisk import engine
from bayesrisk.bayes.compat import pm
from bayesrisk.checkpoint import fingerprint
from bayesrisk.engine import software

pytestmark = pytest.mark.core

NOTEBOOK = """
import dataclasses, enum, functools, logging, os, types
import numpy as np, pandas as pd
from scipy.stats import norm

SCALE, ARRAY, TABLE = 1.0, np.ones(5000), pd.DataFrame({"a": np.ones(500)})
SETTINGS, UNUSED, CALLS, COUNT = {"deep": [{"x": 1}]}, 1, [], {"runs": 0}
LAW, log = norm(0, 1), logging.getLogger("mine")
config = types.ModuleType("config")
config.level = config.unused = 1

class Side(enum.Enum):
    LONG = 1
    SHORT = 2

@dataclasses.dataclass
class Limits:
    most: float = 1.0

def enclosing():
    value = 1
    def read(): return value
    def write(new):
        nonlocal value
        value = new
    return read, write

read, write = enclosing()
LIMITS, SIDE, INNER, WRAPPED = Limits(), Side.LONG, 1, 1

def helper(x, shift=0): return helper(x - 1) if x else shift + sum(INNER for _ in "ab")
def level_of(module): return module.level
@np.vectorize
def wrapped(x): return WRAPPED
@functools.cache
def kept(): return 1
part_applied = functools.partial(max, 1)

class Base:
    inherited = 1

class Mine(Base):
    factor, fits, law = 1, 0, norm
    def __init__(self): self.width = 1
    @property
    def extra(self): return SETTINGS["deep"][0]["x"]
    def fit(self, y):
        import helpers_of_mine
        CALLS.append(1); COUNT["runs"] += 1; Mine.fits += 1
        log.debug("fitting")
        return (SCALE, ARRAY, TABLE, LAW.ppf(0.1), LIMITS, SIDE, read(), helper(1), wrapped(1),
                kept(), level_of(config), part_applied(0), os.environ.get("MY_SCALE"),
                globals().get("LATE"), helpers_of_mine.SIZE, self.factor, self.inherited,
                self.extra)

model = Mine()
"""
CHANGES = [
    "SCALE = 2.0",
    "ARRAY[2500] = 2",
    "TABLE.iloc[250, 0] = 2",
    "TABLE.columns = ['b']",
    "SETTINGS['deep'][0]['x'] = 2",
    "LAW = norm(0, 2)",
    "LIMITS.most = 2",
    "SIDE = Side.SHORT",
    "write(2)",
    "INNER = 2",
    "WRAPPED = 2",
    "helper.__defaults__ = (1,)",
    "def helper(x): return 7",
    "kept = functools.cache(lambda: 2)",
    "part_applied = functools.partial(max, 2)",
    "config.level = 2",
    "os.environ['MY_SCALE'] = '2'",
    "LATE = 2",
    "import helpers_of_mine; helpers_of_mine.SIZE = 2",
    "Mine.factor = 2",
    "Base.inherited = 2",
    "model.width = 2",
    "Mine.fit = lambda self, y: 2",
]


@pytest.fixture
def notebook(tmp_path, monkeypatch):
    (tmp_path / "helpers_of_mine.py").write_text("SIZE = 1")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setenv("MY_SCALE", "1")
    exec(NOTEBOOK, namespace := {})
    yield namespace
    sys.modules.pop("helpers_of_mine", None)


@pytest.mark.parametrize("change", CHANGES)
def test_all_that_a_users_code_reads_changes_the_key(notebook, change):
    before = fingerprint(notebook["model"])
    assert fingerprint(notebook["model"]) == before
    exec(change, notebook)
    assert fingerprint(notebook["model"]) != before


def test_running_it_or_defining_it_again_does_not(notebook):
    before = fingerprint(notebook["model"])
    exec("UNUSED = config.unused = 2; np.random.random(); Mine.fit(model, None)", notebook)
    assert fingerprint(notebook["model"]) == before
    exec("\n\n" + NOTEBOOK, notebook)
    assert fingerprint(notebook["model"]) == before


def many_settings():
    def pool(prior):
        return br.Ensemble({"a": (br.Model(), {"method": "map", "priors": {"beta": prior}})})

    long, dates = np.arange(3000.0), pd.date_range("2020", periods=3000)
    other = np.where(long == 1500, 0, long)
    priors = [pm.Beta.dist(8, b) for b in (2, 3)] + [pm.Kumaraswamy.dist(8, b) for b in (2, 3)]
    priors += [pm.Truncated.dist(pm.Gamma.dist(8, b), upper=1) for b in (9, 10)]
    priors += [pm.Mixture.dist([w, 1 - w], priors[:2]) for w in (0.2, 0.3)]
    models = [br.Model(br.GARCH(alpha=x)) for x in (0.05, 0.05 + 1e-15)] + [br.Model(br.GJR())]
    return [
        *map(pool, priors),
        *(br.Ensemble({"inner": pool(prior), "b": br.Model()}) for prior in priors[:2]),
        *(br.Aggregated(pool(prior)) for prior in priors[:2]),
        *(kind(model) for model in models for kind in (br.Aggregated, br.Copula)),
        *models,
        br.Ensemble(),
        br.Ensemble(temperature=3),
        *({"weights": [x]} for x in (long, other, long.reshape(2, -1), long.view(int))),
        *(pd.Series(x, index) for x in (long, other) for index in (dates, dates.shift(1))),
        pd.Series(long, dates.tz_localize("UTC")),
        pd.Series(long, dates.to_period()),
        *(xr.DataArray([1, 2], {"asset": list(names)}) for names in ("ab", "ba")),
    ]


def test_settings_that_print_alike_have_their_own_keys():
    keys = [fingerprint(x) for x in many_settings()]
    assert len(set(keys)) == len(keys)
    assert keys == [fingerprint(x) for x in many_settings()]


@pytest.mark.slow
def test_another_process_has_the_same_keys(notebook, tmp_path):
    script = (
        "from test_fingerprints import *\n"
        "exec(NOTEBOOK, namespace := {})\n"
        "print(*map(fingerprint, [namespace['model'], *many_settings()]))"
    )
    path = os.pathsep.join([os.path.dirname(__file__), *sys.path])
    environment = os.environ | {"PYTHONPATH": path, "PYTHONHASHSEED": "7"}
    done = subprocess.run([sys.executable, "-c", script], env=environment, capture_output=True)
    expected = [fingerprint(x) for x in (notebook["model"], *many_settings())]
    assert done.stdout.decode().split() == expected, done.stderr


def test_our_own_source_and_defaults_count(monkeypatch):
    keys = [fingerprint(br.FIGARCH())]
    monkeypatch.setattr(br.FIGARCH, "truncation", 50)
    keys.append(fingerprint(br.FIGARCH()))
    monkeypatch.setattr(software, "source", lambda: "edited")
    assert len({*keys, fingerprint(br.FIGARCH())}) == 3


def test_our_own_models_hold_no_code_to_look_through():
    found = engine.fingerprint(many_settings())
    assert not found.users_code and not found.unreadable


def test_an_installed_package_of_parts_is_looked_through(tmp_path, monkeypatch):
    (folder := tmp_path / "site-packages").mkdir()
    source = "import bayesrisk as br\nK = 1\nclass Own(br.GARCH):\n    def step(self): return K"
    (folder / "installed_parts.py").write_text(source)
    monkeypatch.syspath_prepend(folder)
    import installed_parts

    before = fingerprint(installed_parts.Own())
    installed_parts.K = 2
    assert fingerprint(installed_parts.Own()) != before


def test_a_script_is_the_users_whatever_started_the_process():
    exec("K = 1\ndef helper(): return K", namespace := {"__name__": "__main__"})
    before = fingerprint(namespace["helper"])
    namespace["K"] = 2
    assert fingerprint(namespace["helper"]) != before


def test_what_cannot_be_read_never_has_the_same_key():
    connection = sqlite3.connect(":memory:")
    assert fingerprint(connection) != fingerprint(connection)
    connection.close()
