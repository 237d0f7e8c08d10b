"""Time code in this process or in a new one."""

import json
import os
import platform
import subprocess
import sys
import tempfile
import time
from importlib.metadata import version
from unittest.mock import patch

import numpy as np


def seconds(function):
    started = time.perf_counter()
    function()
    return time.perf_counter() - started


def median_seconds(functions, repeats):
    """Of each function, after one untimed call. They take turns, so drift affects them alike."""
    times = [[seconds(function) for function in functions] for _ in range(repeats + 1)]
    return np.median(times[1:], axis=0)


def in_new_process(job, compiled=False):
    """What `job`, a function of the running script, returns in a new interpreter.

    Its cache is empty, unless `compiled` code is to be at hand.
    """
    if not compiled:
        with (
            tempfile.TemporaryDirectory() as folder,
            patch.dict(os.environ, BAYESRISK_CACHE=folder),
        ):
            return in_new_process(job, compiled=True)
    command = [sys.executable, sys.argv[0], job.__name__]
    printed = subprocess.run(command, stdout=subprocess.PIPE, text=True, check=True).stdout
    return json.loads(printed.splitlines()[-1])


def report(name, value, unit=""):
    print(f"{name:<62}{value:>10.4g} {unit}", flush=True)


def run(namespace):
    """Run the script's `main`, or the one job that `in_new_process` asked for."""
    if len(sys.argv) > 1:
        print(json.dumps(namespace[sys.argv[1]]()))
        return
    versions = ", ".join(f"{name} {version(name)}" for name in ("pymc", "jax", "arch"))
    print(f"Python {platform.python_version()}, {versions}; {os.cpu_count()} cores")
    namespace["main"]()
