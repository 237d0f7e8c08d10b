"""A single model's tables in docs/evidence/coverage.md. Takes about 90 minutes of one core.

Arguments: a folder for checkpoints, from which an interrupted run resumes; then optionally the
one kind of interval to run, and the numbers of the designs.
"""

import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import xarray as xr

import bayesrisk as br

GARCH = {"mu": 0.03, "omega": 0.05, "alpha": 0.1, "beta": 0.85}
PAIR = {
    "omega": [0.05, 0.1],
    "alpha": [0.1, 0.1],
    "beta": [0.85, 0.8],
    "corr": [[1, 0.5], [0.5, 1]],
}
TRUTHS = {
    "normal": br.Normal(),
    "t(5)": br.StudentT(5),
    "skew t": br.SkewT(5, -0.3),
    "DSMN": br.DSMN(0.1, 0.2),
}
# Their options, and the number of replications.
INTERVALS = {
    "asymptotic": ({}, 1000),
    "bootstrap": ({"interval": "bootstrap", "replications": 119}, 300),
    "posterior": ({"method": "bayes", "sampler": "laplace", "draws": 500}, 300),
}
BOTH, T = ("model", "empirical"), br.Model(innovations=br.StudentT())
# The name, the model that is fitted, the true family and parameters, T and the tails.
DESIGNS = [
    *((f"{name}, fitted by t", T, law, GARCH, 1000, BOTH) for name, law in TRUTHS.items()),
    *(
        (f"{name}, fitted by itself", br.Model(innovations=type(law)()), law, GARCH, 1000, BOTH[:1])
        for name, law in TRUTHS.items()
        if name != "t(5)"
    ),
    (
        "two assets, t(5)",
        br.Model(br.CCC(), br.StudentT(), br.Zero()),
        TRUTHS["t(5)"],
        PAIR,
        1000,
        BOTH[:1],
    ),
    *(
        (f"{name}, fitted by t", T, law, GARCH, n, BOTH)
        for n in (250, 2500)
        for name, law in TRUTHS.items()
    ),
]


def run(number, folder, intervals):
    name, model, law, params, n, tails = DESIGNS[number]
    for interval in intervals:
        options, replications = INTERVALS[interval]
        # Within two points of 95%, 300 samples cannot tell a shortfall from chance.
        if n == 1000 and type(model.innovations) is type(law) and interval != "posterior":
            replications = 1000
        if interval == "posterior":
            tails = BOTH[:1]
        methods = {tail: options | {"tail": tail} for tail in tails}
        running = {"checkpoint": folder / f"design_{number}", "executor": ThreadPoolExecutor(1)}
        study = br.coverage_study(
            model,
            params,
            n,
            replications,
            methods,
            number,
            truth=law,
            alpha=[0.01, 0.025],
            **running,
        )
        for tail in tails:
            print(
                n,
                name,
                interval,
                tail,
                *figures(study.sel({"method": tail})),
                sep=" | ",
                flush=True,
            )


def figures(own):
    """In percent, at both levels; then the numbers that failed, and that did not converge."""
    names = [f"{x}_{y}" for y in ("coverage", "width", "bias", "rmse") for x in ("VaR", "ES")]
    table = 100 * xr.concat(
        [own[x] for x in [*names, "violation_rate", "predictive_violation_rate"]], "x"
    )
    return [
        *(f"{a:.2f} {b:.2f}" for a, b in table.values),
        int(own["failed"]),
        int(own["unconverged"]),
    ]


if __name__ == "__main__":
    kinds = [word for word in sys.argv[2:] if word in INTERVALS]
    numbers = [int(word) for word in sys.argv[2:] if word not in INTERVALS]
    for number in numbers or range(len(DESIGNS)):
        run(number, Path(sys.argv[1]), kinds or INTERVALS)
