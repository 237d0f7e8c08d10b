"""JAX's own cache, its flags and devices, and the folders that we trust."""

import gc
import os
import shutil
import subprocess
import sys

import jax
import numpy as np
import pytest

import bayesrisk as br
from bayesrisk import xla
from bayesrisk.engine import backend, compiler, disk

pytestmark = pytest.mark.core

SUM = """
import numpy as np
from bayesrisk.engine import backend
traces = []
def total(x):
    traces.append(1)
    return (x * x + 1).cumsum()
print(backend.jit(total, "total")(np.arange(4.0))[-1], len(traces))
"""


def run(script, folder, **variables):
    environment = os.environ | {"BAYESRISK_CACHE": str(folder), "XLA_FLAGS": ""} | variables
    command = [sys.executable, "-c", script]
    done = subprocess.run(command, capture_output=True, text=True, env=environment)
    assert done.returncode == 0, done.stderr
    return done.stdout.split(), done.stderr


@pytest.mark.slow
def test_code_from_the_cache_of_jax_is_not_kept_in_ours(tmp_path):
    theirs = {
        "JAX_COMPILATION_CACHE_DIR": str(tmp_path / "jax"),
        "JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS": "0",
    }
    run(SUM, tmp_path / "ours", **theirs)
    shutil.rmtree(tmp_path / "ours")
    assert run(SUM, tmp_path / "ours", **theirs) == (["18.0", "1"], "")
    assert run(SUM, tmp_path / "ours") == (["18.0", "0"], "")


def test_kept_code_that_fails_when_run_is_replaced(monkeypatch):
    def broken(*arguments):
        raise jax.errors.JaxRuntimeError("NOT_FOUND: Function not found")

    written = []
    monkeypatch.setattr(backend, "_loaded", lambda *_: backend._Code(broken, True, False))
    monkeypatch.setattr(disk, "write", lambda key, value: written.append(value()))
    assert backend.jit(lambda x: 3 * x, "thrice")(2.0) == 6
    assert any(isinstance(entry[0], bytes) for entry in written)


def test_programs_that_differ_only_in_a_constant_have_their_own_code():
    for step in (1.0, 2.0):
        table = step * np.arange(2000)
        assert (
            backend.jit(lambda x, table=table: x + table, ("table", step))(1.0)[7] == 1 + 7 * step
        )


def test_an_option_that_xla_lacks_is_left_out(monkeypatch):
    monkeypatch.setenv("BAYESRISK_CACHE", "")
    monkeypatch.setitem(compiler.OPTIONS, "xla_cpu_of_another_version", True)
    monkeypatch.setattr(compiler, "_refused", set())
    monkeypatch.setattr(backend.keys, "_machine", str)
    assert backend.jit(lambda x: 4 * x, "four times")(2.0) == 8
    assert compiler._refused == {"xla_cpu_of_another_version"}


@pytest.mark.slow
def test_flags_in_a_file_hold_and_the_default_device_is_not_ours(tmp_path):
    (file := tmp_path / "flags").write_text("--xla_force_host_platform_device_count=2\n")
    script = (
        "import bayesrisk, jax\n"
        "jax.config.update('jax_default_device', jax.devices()[1])\n"
        "from bayesrisk.engine import backend\n"
        "backend.jit(lambda x: print(jax.config.jax_default_device.id) or x, 'device')(1.0)\n"
    )
    output = run(script + SUM, tmp_path / "ours", XLA_FLAGS=str(file))
    assert output == (["0", "18.0", "1"], "")


@pytest.mark.slow
def test_a_warning_says_when_our_flag_was_lost(tmp_path):
    again = "os.environ['XLA_FLAGS'] = '--xla_force_host_platform_device_count=1'\n"
    assert "was set again" in run(f"import os, bayesrisk\n{again}{SUM}", tmp_path)[1]
    assert "JAX ran before" in run(f"import jax\njax.numpy.ones(2) + 1\n{SUM}", tmp_path)[1]
    assert not run(f"import os, bayesrisk, jax\njax.numpy.ones(2) + 1\n{again}{SUM}", tmp_path)[1]


def test_our_flag_joins_those_of_the_user():
    flag, ours = "--xla_backend_extra_options=", f"{xla.OPTION}=65536"
    assert xla._with_whole_loops(f"--a {flag}'b=1'") == f"--a {flag}'{ours},b=1'"
    assert xla._with_whole_loops(f"{flag}{xla.OPTION}=1") == f"{flag}{xla.OPTION}=1"
    assert xla._with_whole_loops(" --a ") == f"--a {flag}{ours}"


@pytest.mark.parametrize("mode", [0o770, 0o707])
def test_a_folder_that_others_can_swap_is_not_used(tmp_path, monkeypatch, mode):
    monkeypatch.setenv("BAYESRISK_CACHE", str(tmp_path / "team" / "mine" / "cache"))
    before = os.umask(0o002)
    disk.write("a", lambda: 1)
    os.umask(before)
    assert disk.read("a") == 1
    (tmp_path / "team").chmod(mode)
    with pytest.warns(br.BayesriskWarning, match="Others can write to .*team,"):
        assert disk.read("a") is None
    (tmp_path / "team").chmod(mode | 0o1000)
    assert disk.read("a") == 1


def test_without_modes_only_the_users_profile_is_trusted(tmp_path, monkeypatch):
    monkeypatch.delattr(os, "getuid")
    monkeypatch.setenv("HOME", str(tmp_path / "home"))
    monkeypatch.setattr(disk, "user_cache_path", lambda name: tmp_path / "home" / name)
    monkeypatch.setenv("BAYESRISK_CACHE", str(tmp_path / "home" / "cache"))
    assert disk.is_in_use()
    monkeypatch.setenv("BAYESRISK_CACHE", str(tmp_path / "public"))
    with pytest.warns(br.BayesriskWarning, match="outside your user profile"):
        assert not disk.is_in_use()


def test_a_deleted_folder_comes_back(tmp_path, monkeypatch):
    monkeypatch.setenv("BAYESRISK_CACHE", str(tmp_path / "cache"))
    disk.write("a", lambda: 1)
    shutil.rmtree(tmp_path / "cache")
    disk.write("a", lambda: np.float64(2))
    assert disk.read("a") == 2


def test_threads_that_factorise_many_matrices_do_not_wait_for_each_other_for_ever():
    script = (
        "import jax, numpy as np\n"
        "from concurrent.futures import ThreadPoolExecutor\n"
        "from bayesrisk.engine import backend\n"
        "run = backend.jit(jax.numpy.linalg.cholesky, 'roots')\n"
        "stack = np.tile(4 * np.eye(12), (4096, 1, 1))\n"
        "with ThreadPoolExecutor(16) as pool:\n"
        "    print(sum(root[0, 0, 0] for root in pool.map(run, [stack] * 100)))\n"
    )
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, timeout=120)
    assert done.stdout.strip() == b"200.0"


def test_calls_in_a_pipeline_come_back_in_order():
    run = backend.jit(lambda x: x * x, "squares")
    results = list(backend.pipelined(run, [(float(x),) for x in range(20)]))
    assert all(isinstance(result, np.ndarray) for result in results)
    assert results == [x * x for x in range(20)]


@pytest.mark.parametrize("is_on", [True, False])
def test_compiling_leaves_the_garbage_collector_as_it_was(is_on):
    (gc.enable if is_on else gc.disable)()
    try:
        assert backend.jit(lambda x: x + 5, ("collector", is_on))(1.0) == 6
        assert gc.isenabled() == is_on
    finally:
        gc.enable()
