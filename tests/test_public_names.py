"""The list of public names is true, and a program written against a release keeps working."""

import inspect
import json
import pickle
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import bayesrisk as br
from bayesrisk.parameters.part import Part
from bayesrisk.public import MEMBERS, public_members
from released.make import FILE, public_classes, public_names

# These read differently from the release, but take every call that worked then. The two methods
# refused any arguments, and `to_returns` is tested below.
RESTATED = {"TailFit.position_risk", "TailPosterior.position_risk", "to_returns"}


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
        elif before is not None and name not in RESTATED:
            assert still_takes(now[name], before), name


def test_to_returns_still_takes_kind_by_position_and_by_name():
    prices = pd.Series([100.0, 101.0, 99.0], pd.bdate_range("2024-01-02", periods=3))
    assert br.to_returns(prices).equals(br.to_returns(prices, kind="log"))
    assert br.to_returns(prices, "simple").equals(br.to_returns(prices, kind="simple"))


def is_declared(kind, name):
    return hasattr(kind, name) or any(name in inspect.get_annotations(x) for x in kind.__mro__)


def offered(instance):
    return {name for name in dir(instance) if not name.startswith("__")}


def test_every_listed_member_exists_and_is_listed_once():
    classes = public_classes().values()
    assert MEMBERS.keys() <= {base.__name__ for kind in classes for base in kind.__mro__}
    for kind in classes:
        members = public_members(kind)
        assert len(members) == len(set(members)), kind
        assert [name for name in members if not is_declared(kind, name)] == [], kind


@pytest.mark.parametrize("protocol", [br.Fittable, br.Forecaster])
def test_a_protocol_names_and_annotates_its_arguments(protocol):
    assert set(public_members(protocol)) == {x for x in vars(protocol) if not x.startswith("_")}
    for name in public_members(protocol):
        method = getattr(protocol, name)
        if inspect.isfunction(method):
            _, *parameters = inspect.signature(method).parameters.values()
            assert all(x.kind is x.POSITIONAL_OR_KEYWORD for x in parameters)
            assert all(x.annotation is not x.empty for x in parameters)


def test_completion_offers_the_listed_members_of_every_class():
    for kind in public_classes().values():
        members = public_members(kind)
        if not members or inspect.isabstract(kind) or kind in (br.Fittable, br.Forecaster):
            continue
        instance = object.__new__(kind)  # so that nothing need be fitted
        if issubclass(kind, Part):
            vars(instance).update(held_values={})
        assert offered(instance) == set(members), kind


def test_completion_offers_the_values_that_a_part_holds():
    assert offered(br.StudentT(nu=5)) - offered(br.StudentT()) == {"nu"}


def test_a_member_that_is_not_offered_still_works():
    fit = br.HistoricalSimulation().fit(np.random.default_rng(0).standard_normal(300))
    fit = pickle.loads(pickle.dumps(fit))
    assert offered(fit) == set(public_members(br.Result))
    assert "basis" not in dir(fit)
    assert len(fit.basis.returns) == 300
    assert "risk" in dict(inspect.getmembers(fit))


def test_completion_offers_what_a_users_class_adds():
    class Mixin:
        def shared(self): ...

    class Mine(Mixin, br.GARCH):
        cap = 3

        def __init__(self):
            super().__init__()
            vars(self).update(note="mine")

        def has_cusp(self, params):
            return False

    added = offered(Mine()) - offered(br.GARCH()) - {"_abc_impl"}
    assert added == {"shared", "cap", "note", "has_cusp"}


def test_results_are_at_most_three_classes_deep():
    for kind in (br.Fit, br.Posterior, br.TailFit, br.TailPosterior):
        assert sum(x.__module__.startswith("bayesrisk") for x in kind.__mro__) <= 3


def test_a_frequentist_fit_does_not_import_pymc():
    script = (
        "import sys, bayesrisk as br; br.Model, br.rolling, br.load; print('pymc' in sys.modules)"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "False"
