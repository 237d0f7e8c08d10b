"""Coverage of the intervals of ten-day VaR and ES: python tests/studies/ten_days.py 0 200

The arguments are the range of the seeds.
"""

import sys
import warnings

import pandas as pd

import bayesrisk as br

MODEL = br.Model(br.GJR(), br.StudentT())
PARAMS = {"mu": 0.03, "omega": 0.03, "alpha": 0.03, "gamma": 0.1, "beta": 0.89, "nu": 7}

if __name__ == "__main__":
    warnings.simplefilter("ignore", br.BayesriskWarning)
    rows = []
    for seed in range(*map(int, sys.argv[1:])):
        y = MODEL.simulate(PARAMS, 2000, seed)["returns"].values
        true = MODEL.fix(y, PARAMS).risk(0.01, horizon=10, seed=seed)
        risk = MODEL.fit(y).risk(0.01, horizon=10, seed=seed + 1)
        rows.append(
            {x: bool(risk[f"{x}_lower"] <= true[x] <= risk[f"{x}_upper"]) for x in ("VaR", "ES")}
        )
    print(pd.DataFrame(rows).agg(["mean", "sem"]).round(3))
