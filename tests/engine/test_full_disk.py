"""A limit on the size of files stands in for a full disk."""

import os
import subprocess
import sys

import pytest

from bayesrisk.files.atomic import write_whole

pytest.importorskip("resource")

WITHOUT_ROOM = """
import os, resource, numpy as np, pandas as pd, bayesrisk as br
from bayesrisk.checkpoint import run_with_checkpoint
from bayesrisk.engine import backend

def room(size):
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, resource.RLIM_INFINITY))

def fails(name, write):
    try:
        write(name)
    except OSError as error:
        assert error.filename == os.path.realpath(name), error
    else:
        raise AssertionError(name)

def blocks(count):
    tasks = {str(i): i for i in range(count)}
    work = lambda i: done.append(i) or {"x": np.full(3000, i)}
    return lambda name: run_with_checkpoint(work, tasks, name, None, "", False)

done, fit = [], br.HistoricalSimulation(500).fit(br.datasets.ecb_returns()[-900:])
writers = {"fit.nc": fit.save, "page.html": lambda name: br.report(fit, name)}
for name, write in writers.items():
    write(name)
blocks(1)("run")
before = {name: open(name, "rb").read() for name in writers}
for size in (0, 100, 5000):
    room(size)
    for name, write in writers.items():
        fails(name, write)
    fails("new", blocks(1))
    fails("run", blocks(2))
    assert backend.jit(lambda x: x + size, size)(1.0) == 1 + size
room(resource.RLIM_INFINITY)
assert before == {name: open(name, "rb").read() for name in writers}
done.clear()
blocks(2)("run")
blocks(1)("new")
assert done == [1, 0] and sorted(os.listdir()) == ["fit.nc", "new", "page.html", "run"]
"""

WRITER = """
import os, sys
from bayesrisk.files.atomic import write_whole
os.fsync = lambda _: print(flush=True) or sys.stdin.read()
write_whole("result", b"new")
"""


@pytest.mark.core
@pytest.mark.slow
def test_it_is_a_plain_error_and_the_earlier_files_stay(tmp_path):
    done = subprocess.run(
        [sys.executable, "-Wignore", "-c", WITHOUT_ROOM], cwd=tmp_path, capture_output=True
    )
    assert (done.returncode, done.stderr.decode()) == (0, "")


@pytest.mark.slow
def test_the_demo_keeps_its_earlier_picture(tmp_path, monkeypatch, capsys):
    from bayesrisk.cli import main

    def no_room(descriptor):
        raise OSError(28, "No space left on device")

    (picture := tmp_path / "demo.png").write_bytes(b"earlier")
    monkeypatch.setattr(os, "fsync", no_room)
    assert main(["demo", "--output", str(picture)]) == 1
    assert "demo.png: No space left" in capsys.readouterr().err
    assert picture.read_bytes() == b"earlier" and os.listdir(tmp_path) == ["demo.png"]


def test_the_next_save_removes_what_a_killed_one_left(tmp_path):
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", WRITER], cwd=tmp_path, **pipes) as writer:
        writer.stdout.readline()
        write_whole(tmp_path / "result", b"old")
        assert len(os.listdir(tmp_path)) == 2  # a living writer keeps its file
        writer.kill()
    assert (tmp_path / "result").read_bytes() == b"old"
    write_whole(tmp_path / "other", b"")
    assert sorted(os.listdir(tmp_path)) == ["other", "result"]
