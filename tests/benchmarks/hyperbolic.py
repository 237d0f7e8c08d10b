"""GJR with the full generalised hyperbolic family on 2,500 days. Takes two minutes."""

import resource
import sys
import tracemalloc
import warnings

import numpy as np
from arch.data import sp500
from timing import median_seconds, report, run, seconds

import bayesrisk as br


def main():
    warnings.simplefilter("ignore", br.BoundaryWarning)
    y = 100 * np.log(sp500.load()["Adj Close"]).diff().iloc[-2500:]
    model, posteriors = br.Model(br.GJR(), br.GH()), []
    report("fit", *median_seconds([lambda: model.fit(y)], repeats=3), "s", "under 1")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", br.SamplingWarning)
        model.sample(y, draws=8, chains=1, tune=0, seed=0)
    elapsed = seconds(lambda: posteriors.append(model.sample(y, seed=1, progressbar=False)))
    report("4,000 draws", elapsed, "s", "under 90")
    report("tomorrow's posterior risk", *median_seconds([posteriors[0].risk], 3), "s", "under 2")
    report("posterior risk_path", seconds(posteriors[0].risk_path), "s", "under 30")
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (
        1 if sys.platform == "darwin" else 1024
    )
    tracemalloc.start()
    posteriors[0].risk_path()
    report("  its arrays at their peak", tracemalloc.get_traced_memory()[1] / 1e9, "GB", "under 1")
    report("  the whole process, with its libraries and compiled code", peak / 1e9, "GB")


if __name__ == "__main__":
    run(globals())
