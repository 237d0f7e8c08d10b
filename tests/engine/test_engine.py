import subprocess
import sys

import jax
import numpy as np
import pytest

import bayesrisk as br
import plain
from bayesrisk import engine
from bayesrisk.bayes.compat import pm


def test_new_data_held_values_and_priors_compile_nothing(monkeypatch):
    monkeypatch.setenv("BAYESRISK_CACHE", "")
    compilations = []

    def work(length, seed):
        y = plain.simulated(plain.GARCH_T, length, seed) * (seed + 1)
        model = br.Model(br.GARCH(alpha=0.06 + seed / 50), br.StudentT(6 + seed), br.Zero())
        model.fit(y).risk_path(tail="empirical")
        model.sample(y, priors={"beta": pm.Beta.dist(8, 2 + seed / 2)}, seed=seed).risk()

    def listen(event, *_, **__):
        compilations.extend([event] if "backend_compile" in event else [])

    jax.monitoring.register_event_duration_secs_listener(listen)
    work(800, seed=0)
    assert compilations
    compilations.clear()
    work(1000, seed=1)
    jax.monitoring.unregister_event_duration_listener(listen)
    assert not compilations


@pytest.mark.core
def test_import_is_quiet_and_a_fit_needs_no_pymc():
    script = (
        "import sys, bayesrisk as br\n"
        "assert not {'numpy', 'jax', 'pytensor'} & set(sys.modules)\n"
        "br.Model().fit(br.datasets.ecb_returns()).risk()\n"
        "assert not {'pymc', 'arviz', 'matplotlib'} & set(sys.modules)\n"
    )
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert (done.returncode, done.stdout, done.stderr) == (0, "", "")


def test_every_public_name_is_documented():
    assert all(getattr(br, name).__doc__ for name in br.__all__)


def test_padding_holds_every_length_and_wastes_little():
    lengths = np.arange(94, 30_000)
    padded = np.array([engine.bucket(length) for length in lengths])
    assert np.all((padded >= lengths) & (padded < 1.42 * lengths))
    assert np.all(np.diff(padded) >= 0)
    assert all(engine.bucket(n) < 1.07 * n for n in (250, 500, 1000, 2000, 2500, 2520, 5000))
