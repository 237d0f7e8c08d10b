"""Forecasts of many real series against another version's, for docs/evidence/forecasts.md.

    python tests/studies/markets.py roll FOLDER NEW [CASE ...]
    PYTHONPATH=OLDER_CHECKOUT python tests/studies/markets.py roll FOLDER OLD [CASE ...]
    python tests/studies/markets.py compare NEW OLD

FOLDER holds price files, as `price_folder.py` describes. NEW and OLD are folders for the forecasts,
which begin in 2015. A run that was stopped goes on where it was.
"""

import sys
import warnings
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
from price_folder import markets

import bayesrisk as br

FIRST_DATE = "2015-01-01"
LEVELS = [0.01, 0.025]
GJR = br.Model(br.GJR(), br.SkewT())


class Case(NamedTuple):
    window: int
    model: object = br.Ensemble()
    options: tuple = ()
    refit_every: int = 250
    horizon: int = 1
    with_ranges: bool = False
    is_mirrored: bool = False
    one_series_in: int = 1


SHORT = (("weights", -1),)
CASES = {
    "1000": Case(1000),
    "250": Case(250),
    "short-1000": Case(1000, options=SHORT, one_series_in=2),
    "short-250": Case(250, options=SHORT, one_series_in=2),
    # A version that has learned nothing treats both sides alike, so -y gives its short side.
    "mirrored-1000": Case(1000, is_mirrored=True, one_series_in=2),
    "mirrored-250": Case(250, is_mirrored=True, one_series_in=2),
    "often-1000": Case(1000, refit_every=20, one_series_in=24),
    "often-250": Case(250, refit_every=20, one_series_in=24),
    "ten-days": Case(1000, horizon=10, one_series_in=24),
    "ranges": Case(1000, with_ranges=True),
    "gjr-ml": Case(250, GJR),
    "gjr-markets": Case(250, GJR, (("method", "map"), ("priors", "markets"))),
}


def without_overlap(case, y):
    """As `rolling`, on those dates alone whose losses do not overlap."""
    answers = []
    for end in range(case.window, len(y), case.refit_every):
        fit = case.model.fit(y[end - case.window : end])
        for row in range(end, min(end + case.refit_every, len(y)), case.horizon):
            seen = fit.update(y[end:row]) if row > end else fit
            risk = seen.risk(LEVELS, horizon=case.horizon, interval="none", paths=10_000, seed=row)
            answers.append(risk.assign_coords(time=y.index[row]))
    return xr.concat(answers, "time")


def forecasts(case, market):
    """By date and level: the loss that followed, and the predictive figures if there are any."""
    options = dict(case.options)
    first = max(market.returns.index.searchsorted(FIRST_DATE), case.window)
    market = market.cut(slice(first - case.window, None))
    if case.with_ranges:
        options["realised"] = market.ranges
    y = -market.returns if case.is_mirrored else market.returns
    if case.horizon > 1:
        rolled = without_overlap(case, y)
    else:
        rolled = br.rolling(case.model, y, case.window, case.refit_every, alpha=LEVELS, **options)
    losses = -options.get("weights", 1) * y.rolling(case.horizon).sum().shift(1 - case.horizon)
    suffix = "_predictive" if "VaR_predictive" in rolled else ""
    figures = rolled[["VaR" + suffix, "ES" + suffix]].reset_coords(drop=True)
    table = figures.to_dataframe().set_axis(["VaR", "ES"], axis=1)
    table = table.reset_index()
    return table.assign(
        loss=losses[table["time"]].values, series=market.name, asset_class=market.asset_class
    )


def roll(folder, out, *names):
    series = list(markets(folder))
    for name in names or CASES:
        case = CASES[name]
        for market in series[:: case.one_series_in]:
            file = Path(out, name, f"{market.name}.parquet")
            is_too_short = len(market.returns) < case.window + 100
            if file.exists() or is_too_short or market.returns[FIRST_DATE:].empty:
                continue
            if case.with_ranges and market.ranges is None:
                continue
            file.parent.mkdir(parents=True, exist_ok=True)
            forecasts(case, market).to_parquet(file)
        print(name, "is done", flush=True)


def scored(folder):
    table = pd.concat(map(pd.read_parquet, sorted(folder.glob("*.parquet"))))
    table = table[(table["ES"] > 0) & table["loss"].notna()]
    excess = np.maximum(table["loss"] - table["VaR"], 0)
    fz0 = (excess / table["alpha"] + table["VaR"]) / table["ES"] + np.log(table["ES"]) - 1
    table = table.assign(fz0=fz0, violations=(excess > 0) / table["alpha"])
    return table.set_index(["alpha", "asset_class", "series", "time"])[["fz0", "violations"]]


def mean_and_error(differences):
    """Each series counts alike. The error is from whole quarters, so series may move together."""
    by_series = differences.groupby("series")
    mean = by_series.mean().mean()
    parts = (differences - by_series.transform("mean")) / by_series.transform("size")
    quarters = differences.index.get_level_values("time").to_period("Q")
    return mean, np.sqrt((parts.groupby(quarters).sum() ** 2).sum()) / by_series.ngroups


def summary(both):
    differences = both["fz0"] - both["fz0_other"]
    mean, error = mean_and_error(differences)
    by_series = differences.groupby("series").mean()
    return pd.Series(
        {
            "series": len(by_series),
            "difference": mean,
            "error": error,
            "median": by_series.median(),
            "won": (by_series < 0).mean(),
            "violations": both["violations"].mean(),
            "the other's": both["violations_other"].mean(),
        }
    )


def compare(new, old):
    pairs = {name: (Path(new, name), Path(old, name)) for name in CASES}
    for window in (1000, 250):
        pairs[f"short-{window}"] = Path(new, f"short-{window}"), Path(old, f"mirrored-{window}")
    pairs["ranges"] = Path(new, "ranges"), Path(new, "1000")
    pairs["gjr-markets"] = Path(new, "gjr-markets"), Path(new, "gjr-ml")
    for name, (first, second) in pairs.items():
        if not (first.exists() and second.exists()):
            continue
        both = scored(first).join(scored(second).add_suffix("_other"), how="inner")
        print(f"\n{name}: the FZ0 loss of {first}, less that of {second}")
        print(both.groupby("alpha").apply(summary).round(3).to_string())
        if name in ("1000", "250"):
            print(both.loc[LEVELS[0]].groupby("asset_class").apply(summary).round(3).to_string())


if __name__ == "__main__":
    warnings.simplefilter("ignore", br.BayesriskWarning)
    {"roll": roll, "compare": compare}[sys.argv[1]](*sys.argv[2:])
