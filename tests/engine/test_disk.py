import json
import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import bayesrisk as br
import plain
from bayesrisk.bayes.compat import pm
from bayesrisk.engine import disk, keys

FIT = """
import json, sys, bayesrisk as br
class Drift(br.Mean):
    def mean(self, state, variance, params):
        return DRIFT + 0 * variance
model = br.Model(br.ConstantVariance(), mean=br.Zero() if DRIFT is None else Drift())
var = float(model.fit(br.datasets.ecb_returns().iloc[-500:]).risk()["VaR"])
print(json.dumps([var, "pytensor" in sys.modules]))
"""


def in_new_process(folder, drift=None):
    command = [sys.executable, "-c", f"DRIFT = {drift}{FIT}"]
    environment = os.environ | {"BAYESRISK_CACHE": str(folder)}
    done = subprocess.run(command, capture_output=True, env=environment, check=True)
    assert not done.stderr
    return json.loads(done.stdout)


@pytest.mark.core
@pytest.mark.slow
def test_a_later_process_needs_no_graph_and_survives_damage(tmp_path):
    with ThreadPoolExecutor(2) as pool:
        (var, _), (other, _) = pool.map(in_new_process, [tmp_path] * 2)
    assert var == other
    assert in_new_process(tmp_path) == [var, False]
    for file in tmp_path.iterdir():
        file.write_bytes(file.read_bytes()[:-9])
    assert in_new_process(tmp_path) == [var, True]


@pytest.mark.slow
def test_a_changed_part_never_reads_old_code(tmp_path):
    y = br.datasets.ecb_returns().iloc[-500:]
    for drift in (0.1, 0.3):
        exact = 2.3263479 * np.sqrt(np.mean((y - drift) ** 2)) - drift
        assert in_new_process(tmp_path, drift)[0] == pytest.approx(exact)


def test_only_our_own_unchanged_parts_have_a_name(monkeypatch):
    class Own(br.GARCH):
        pass

    monkeypatch.setattr(keys, "_source", lambda: "as imported")
    assert len({keys.of_form(x) for x in (br.GARCH(), br.GARCH(2), br.GJR(), Own())} - {None}) == 3
    monkeypatch.setattr(br.GARCH, "step", lambda *_: ())
    assert keys.of_form(br.GARCH()) is None


def test_the_folder_is_private_and_bounded(tmp_path, monkeypatch):
    monkeypatch.setattr(disk, "_MOST_BYTES", 2500)
    monkeypatch.setattr(disk, "_WRITES_BETWEEN_SWEEPS", 1)
    monkeypatch.setenv("BAYESRISK_CACHE", str(tmp_path / "new"))
    for age, name in enumerate("abcd"):
        disk.write(name, lambda: os.urandom(1000))
        os.utime(tmp_path / "new" / f"{name}.compiled", (age, age))
    assert [disk.read(name) is not None for name in "abcd"] == [False, False, True, True]
    assert (tmp_path / "new").stat().st_mode & 0o077 == 0

    (shared := (tmp_path / "new").rename(tmp_path / "shared")).chmod(0o777)
    monkeypatch.setenv("BAYESRISK_CACHE", str(shared))
    with pytest.warns(br.BayesriskWarning, match="Others can write"):
        assert disk.read("d") is None


def test_shared_code_uses_each_models_own_numbers():
    y = plain.simulated(plain.GARCH_T, 800, seed=3)
    for alpha, nu, centre in ((0.05, 5, 0.1), (0.12, 9, -0.2)):
        model = br.Model(br.GARCH(alpha=alpha), br.StudentT(nu))
        fit = model.fit(y, "map", priors={"mu": pm.Normal.dist(centre, 1e-4)})
        assert float(fit.params["mu"]) == pytest.approx(centre, abs=1e-4)
        assert fit.loglik == pytest.approx(model.fix(y, fit.params).loglik)
