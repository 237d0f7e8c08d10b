"""Growth with the number of rows, and the start of the commands. Takes two minutes."""

import os
import subprocess
import sys
import tempfile
import tracemalloc
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from timing import median_seconds, report, run, seconds

import bayesrisk as br

PARAMS = {"mu": 0.0, "omega": 5e-8, "alpha": 0.1, "beta": 0.85, "nu": 8}


def peak_megabytes(function):
    """Of Python's and NumPy's allocations. The engine's own buffers are not seen."""
    tracemalloc.start()
    function()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def growth(path):
    model = br.Model(innovations=br.StudentT())
    for rows in (5000, 50_000, 500_000):
        prices = 100 * np.exp(model.simulate(PARAMS, rows, seed=1)["returns"].values.cumsum())
        dates = pd.date_range("2000", periods=rows, freq="h", name="Date")
        pd.Series(prices, dates, name="Close").to_csv(path)
        y = br.read_returns(path)
        jobs = {"read": partial(br.read_returns, path), "fit": partial(model.fit, y)}
        for name, job in (jobs | {"risk_path": model.fit(y).risk_path}).items():
            report(f"{name}, {rows:,} rows", *median_seconds([job], 1), "s")
            report("  its arrays at their peak", peak_megabytes(job), "MB")


def main():
    warnings.simplefilter("ignore")
    with tempfile.TemporaryDirectory() as folder:
        path, environment = Path(folder, "prices.csv"), os.environ | {"BAYESRISK_CACHE": folder}

        def command(*arguments):
            line = [sys.executable, "-m", "bayesrisk", *arguments]
            return partial(subprocess.run, line, env=environment, capture_output=True, check=True)

        report("bayesrisk --help", *median_seconds([command("--help")], 5), "s")
        br.datasets.ecb_rates()["USD"].iloc[-2500:].to_csv(path)
        for state in ("first run", "second run"):
            report(f"bayesrisk risk on 2,500 days, {state}", seconds(command("risk", path)), "s")
        growth(path)


if __name__ == "__main__":
    run(globals())
