"""Write a small saved result of each kind, with its figures, into the folder that is named.

Run it once for each new format version. The files of a released version never change.
"""

import json
import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import bayesrisk as br


def results():
    params = {"mu": 0.0, "omega": 0.1, "alpha": 0.2, "beta": 0.7, "nu": 7.0}
    model, dates = br.Model(innovations=br.StudentT()), pd.bdate_range("2020-01-01", periods=261)
    y = pd.Series(model.simulate(params, 260, seed=3)["returns"].values, dates[:-1], name="y")
    x = pd.DataFrame({"x": np.random.default_rng(0).standard_normal(261)}, dates)
    panel = pd.DataFrame({"a": y, "b": y + x["x"][:-1]})
    ragged = panel.assign(b=panel["b"][60:].drop(dates[[100, 255]]))
    prices = 100 * np.exp(panel.cumsum() / 100)
    put = {"kind": "put", "strike": 100, "expiry": "2021-06-18", "volatility": 20}
    positions = [{"asset": "a", "quantity": 10}, {"asset": "b", "quantity": 5, **put}]
    return {
        "filtered": br.FilteredSimulation().sample(panel, 50, 2, seed=1),
        "book": br.Book(positions, prices[:-1], "EUR", br.FilteredSimulation()).update(prices),
        "fit": model.fit(y),
        "fixed": model.fix(y, params),
        "regression": br.Model(br.ConstantVariance(), br.StudentT()).fit(y, "sequential", x=x),
        "portfolio": br.Model(br.CCC(br.ConstantVariance())).fit(panel, "stepwise"),
        "posterior": model.sample(y, 50, 2, seed=1, method="laplace"),
        "tail_fit": br.GARCHFZ(0.1).fit(y),
        "tail_posterior": br.GARCHFZ(0.1).sample(y, 50, 2, seed=1),
        "historical": br.HistoricalSimulation(100).fit(y),
        "updated": model.fit(y[:250]).update(y),
        "updated_posterior": model.sample(y[:258], 50, 2, seed=1, method="laplace").update(y),
        "ensemble": br.Ensemble({"t": model, "past": br.HistoricalSimulation(100)}).fit(y),
        "hierarchy": br.Hierarchical(model).sample(panel, 50, 2, seed=1),
        "realised": br.Model(br.RealisedGARCH()).fit(y, realised=y**2 + np.exp(x["x"][:-1])),
        "regimes": br.Model(br.RegimeSwitching(br.ConstantVariance())).fit(y),
        "aggregated": br.Aggregated(model).fit(panel),
        "copula": br.Copula(br.Model(br.ConstantVariance()), dynamic=False).fit(panel),
        "ragged": br.Aggregated(model).fit(ragged[:250]).update(ragged),
        "learned": br.Model(br.Pretrained()).fit(y, "map", realised=y**2 + np.exp(x["x"][:-1])),
        "learned_posterior": model.sample(y, 50, 2, "markets", seed=1, method="laplace"),
        "cash": br.Model(br.CCC(br.ConstantVariance())).fit(panel.assign(c=0.0), "stepwise"),
    }


def figures(name, result):
    is_a_table = name in ("portfolio", "aggregated", "copula", "ragged", "cash", "filtered")
    risk = result.risk(0.1, weights="equal") if is_a_table else result.risk(0.1)
    return [float(risk[variable].sum()) for variable in ("VaR", "VaR_sd", "ES", "ES_sd")]


if __name__ == "__main__":
    warnings.simplefilter("ignore", br.BayesriskWarning)
    folder, made = Path(sys.argv[1]), results()
    for name, result in made.items():
        result.save(folder / f"{name}.nc")
    known = {name: figures(name, result) for name, result in made.items()}
    (folder / "figures.json").write_text(json.dumps(known, indent=1) + "\n")
