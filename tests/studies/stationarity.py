"""How often the true 1% VaR is above the upper bound, for docs/evidence/coverage.md.

    python tests/studies/stationarity.py FOLDER

FOLDER keeps checkpoints, from which an interrupted run resumes. It takes half an hour of one core.
"""

import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import bayesrisk as br

MODEL = br.Model(br.GJR(), br.StudentT())
BAYES = {"method": "bayes", "sampler": "laplace", "draws": 500}
ARMS = {
    "ML": (MODEL, {}),
    "default": (MODEL, BAYES),
    "markets": (MODEL, BAYES | {"priors": "markets"}),
}
# It takes several times as long to sample, so it runs on the violent truth alone.
UNBOUNDED = {"unbounded": (br.Model(br.GJR(stationary=False), br.StudentT()), BAYES)}
REPLICATIONS = {250: 200, 1000: 120, 2500: 80}
VIOLENT = {"mu": 0.04, "omega": 0.02, "alpha": 0.02, "gamma": 0.28, "beta": 0.835, "nu": 6}


def truth(persistence):
    news = {"alpha": 0.03, "gamma": 0.12}
    return {"mu": 0.0, "omega": 1 - persistence, **news, "beta": persistence - 0.09, "nu": 6}


def cells():
    yield "0.995, violent", VIOLENT, 300, 300
    for n, replications in REPLICATIONS.items():
        for persistence in (0.9, 0.97, 0.99, 0.999):
            yield persistence, truth(persistence), n, replications


def main(folder):
    names = ["VaR_too_low", "VaR_too_low_unflagged", "flag_rate", "VaR_coverage", "VaR_width"]
    print("days | persistence | arm", *names, "failed | unconverged", sep=" | ")
    for seed, (label, params, n, replications) in enumerate(cells()):
        arms = ARMS | UNBOUNDED if params is VIOLENT else ARMS
        for arm, (model, options) in arms.items():
            study = br.coverage_study(
                model,
                params,
                n,
                replications,
                {arm: options},
                seed,
                truth=MODEL,
                checkpoint=folder / f"{arm}_{seed}",
                executor=ThreadPoolExecutor(1),
            ).squeeze()
            percents = [f"{100 * float(study[name]):.1f}" for name in names]
            counts = int(study["failed"]), int(study["unconverged"])
            print(n, label, arm, *percents, *counts, sep=" | ", flush=True)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
