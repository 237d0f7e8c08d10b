"""The ensemble against filtered historical simulation, on many real series.

    python tests/studies/soundness.py FOLDER [WINDOWS] [OUT.csv]

FOLDER has a `catalogue.csv` with the columns `name`, `file` and `returns` ("log" or "difference"),
and the price files that it names. The ECB's five rates are added. Each series is cut into windows
of 250 and of 1,000 days that do not overlap, counted back from its end. WINDOWS keeps only so many
of each length, evenly spread, and counts them from the start instead; "all" is the default.
"""

import re
import sys
import warnings
from collections import Counter
from pathlib import Path

import numpy as np
import pandas as pd

import bayesrisk as br

LEVELS = [0.01, 0.025]
FACTOR = 3
# These say that something failed, but not what in the data made it fail.
SYMPTOMS = {"dropped", "convergence", "boundary", "thin_tail", "wide_interval", "disagreement"}
SYMPTOMS |= {"heavy_tail", "too_small", "too_large"}


def all_series(folder):
    for row in pd.read_csv(folder / "catalogue.csv").itertuples():
        prices = pd.read_csv(folder / row.file, index_col=0, parse_dates=True)["close"].dropna()
        if row.returns == "log":
            prices = np.log(prices[prices > 0])
        yield row.name, prices.diff().dropna()
    for name in br.datasets.ecb_rates():
        yield f"ECB {name}", br.datasets.ecb_returns(name)


def windows(y, length, most):
    if most is None:
        ends = range(len(y), length - 1, -length)
    else:
        ends = np.arange(length, len(y) + 1, length)
        ends = np.unique(ends[np.linspace(0, len(ends) - 1, most).astype(int)]) if len(ends) else []
    return [y.iloc[end - length : end] for end in ends]


def filtered_simulation(y, decay=0.94):
    """Hull and White's (1998) VaR and ES by level, with an exponentially weighted variance."""
    variances = [np.mean(y**2)]
    for value in y:
        variances.append(decay * variances[-1] + (1 - decay) * value**2)
    volatility = np.sqrt(variances)
    losses = np.sort(-y / volatility[:-1])[::-1] * volatility[-1]
    counts = [int(np.ceil(level * len(y))) for level in LEVELS]
    return np.array([[losses[k - 1] for k in counts], [losses[:k].mean() for k in counts]])


def rows_of(name, y):
    facts = {"series": name, "end": y.index[-1].date(), "length": len(y)}
    try:
        fit = br.Ensemble().fit(y)
        answers = {side: fit.risk(LEVELS, weights=side) for side in (1, -1)}
    except Exception as error:
        return [facts | {"error": f"{type(error).__name__}: {error}"}]
    rows = []
    for side, answer in answers.items():
        ratios = answer[["VaR", "ES"]].to_dataarray().values / filtered_simulation(side * y.values)
        farthest = ratios.flat[np.nan_to_num(np.abs(np.log(np.abs(ratios))), nan=np.inf).argmax()]
        notes = dict(zip(answer.flags.split(), answer.notes.splitlines(), strict=True))
        row = {"side": side, "ratio": farthest, "VaR_ratio": ratios[0, 0], "flags": answer.flags}
        row["leader"] = fit.shares.to_series().idxmax()
        rows.append(facts | row | {"dropped": notes.get("dropped", "")})
    return rows


def drops(table):
    counts = Counter()
    for message in table["dropped"].dropna():
        for member, reason in re.findall(r"'([\w-]+)': (.*?)(?= '[\w-]+': |$)", message):
            counts[member, re.sub(r"[\d.]+", "N", reason.split(",")[0])[:70]] += 1
    return pd.Series(counts).sort_index()


def summarise(table):
    errors = table["error"].dropna() if "error" in table else []
    print(f"{table['series'].nunique()} series, {len(table)} answers, {len(errors)} exceptions")
    print(*errors, sep="\n")
    table = table.dropna(subset="side").fillna({"flags": ""})
    far = table[~table["ratio"].between(1 / FACTOR, FACTOR)]
    unexplained = far.loc[[not set(flags.split()) - SYMPTOMS for flags in far["flags"]]]
    print(f"{len(far)} are over {FACTOR} times from the simulation; {len(unexplained)} unexplained")
    print(unexplained.drop(columns="dropped").to_string())
    counts = {"all": table, "far": far}
    counts = {key: Counter(" ".join(rows["flags"]).split()) for key, rows in counts.items()}
    print(pd.DataFrame(counts).fillna(0).astype(int))
    print(drops(table).to_string())


if __name__ == "__main__":
    warnings.simplefilter("ignore", br.BayesriskWarning)
    folder, most, out = [*sys.argv[1:], None, None][:3]
    most = None if most in (None, "all") else int(most)
    rows = [
        row
        for name, y in all_series(Path(folder))
        for length in (250, 1000)
        for window in windows(y, length, most)
        for row in rows_of(name, window)
    ]
    if out:
        pd.DataFrame(rows).to_csv(out, index=False)
    summarise(pd.DataFrame(rows))
