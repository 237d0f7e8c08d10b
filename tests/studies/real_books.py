"""Forecasts of real portfolios against another version's, for docs/evidence/forecasts.md.

    python tests/studies/real_books.py roll FOLDER NEW
    PYTHONPATH=OLDER_CHECKOUT python tests/studies/real_books.py roll FOLDER OLD
    python tests/studies/real_books.py compare NEW OLD

FOLDER holds price files, as `price_folder.py` describes. NEW and OLD are folders for the forecasts,
which begin in 2015. A run that was stopped goes on where it was.
"""

import sys
import warnings
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from price_folder import markets

import bayesrisk as br

WINDOW, REFIT_EVERY, LEVELS = 1000, 250, [0.01, 0.025]
# Each gives a long book and a long-short one: the classes that it draws on, and its size.
STOCKS, ANY = ("stock_us",), None
DESIGNS = [
    *[(STOCKS, 10)] * 3,
    (STOCKS, 4),
    (("stock_uk",), 10),
    (("stock_uk",), 6),
    (("stock_us", "stock_uk"), 30),
    *[(("equity_index", "equity_etf"), 10)] * 2,
    *[(("commodity_future", "commodity_etf"), 10)] * 2,
    *[(("fx", "fx_future"), 8)] * 2,
    *[(("bond_etf", "bond_future"), 6)] * 2,
    *[(ANY, 10)] * 3,
    (ANY, 4),
    (ANY, 40),
]
# These are no prices that a book holds, or they trade on other days.
LEFT_OUT = ("yield", "implied_vol", "crypto")


class RealBook(NamedTuple):
    name: str
    returns: pd.DataFrame
    weights: np.ndarray


def classes_by_name(folder):
    """The subfolder of each series."""
    return {path.name.split(".csv")[0]: path.parent.name for path in Path(folder).rglob("*.csv*")}


def books(folder, first_date="2015", last_date="2022-08", seed=0):
    """Each position has the same volatility in the first window. Days are those that all trade."""
    classes, rng = classes_by_name(folder), np.random.default_rng(seed)
    start, end = pd.Timestamp(first_date) - pd.DateOffset(years=5), pd.Timestamp(last_date)
    levels = {
        x.name: x.returns.cumsum()
        for x in markets(folder)
        if classes[x.name] not in LEFT_OUT
        and x.returns.index[0] < start < end < x.returns.index[-1]
    }
    for number, (kinds, size) in enumerate(DESIGNS):
        names = [name for name in levels if kinds is ANY or classes[name] in kinds]
        for side in ("long", "long-short"):
            chosen = rng.choice(names, min(size, len(names)), replace=False)
            table = pd.concat({name: levels[name] for name in chosen}, axis=1, sort=True)
            y = 100 * table[:last_date].dropna().diff().dropna()
            y = y.iloc[max(y.index.searchsorted(first_date) - WINDOW, 0) :]
            signs = (-1) ** np.arange(len(chosen)) if side == "long-short" else 1
            yield RealBook(f"{side}_{number}", y, signs / y[:WINDOW].std().to_numpy() / len(chosen))


def roll(folder, output):
    Path(output).mkdir(exist_ok=True)
    for book in books(folder):
        path = Path(output) / f"{book.name}.csv"
        if not path.exists():
            options = {"alpha": LEVELS, "weights": book.weights, "progressbar": False}
            rolled = br.rolling(br.Ensemble(), book.returns, WINDOW, REFIT_EVERY, **options)
            rolled[["returns", "VaR_predictive", "ES_predictive"]].to_dataframe().to_csv(path)


def scored(output):
    """By side, book, level and date: the FZ0 loss, and the violations over those expected."""
    tables = []
    for path in sorted(Path(output).glob("*.csv")):
        table = pd.read_csv(path, parse_dates=["time"])
        var, es = table["VaR_predictive"], table["ES_predictive"]
        excess = np.maximum(-table["returns"] - var, 0)
        table["loss"] = excess / (table["alpha"] * es) + var / es + np.log(es) - 1
        table["violations"] = (excess > 0) / table["alpha"]
        tables.append(table.assign(side=path.stem.split("_")[0], book=path.stem))
    return pd.concat(tables).set_index(["side", "alpha", "book", "time"])[["loss", "violations"]]


def mean_and_error(values):
    """The books move together, so the error takes each quarter of all of them as one draw."""
    quarters = values.index.get_level_values("time").to_period("Q")
    deviations = (values - values.mean()).groupby(quarters).sum()
    return pd.Series({"mean": values.mean(), "error": np.linalg.norm(deviations) / len(values)})


def compare(new, old):
    both = scored(new).join(scored(old).add_suffix("_old"), how="inner").dropna()
    both["loss less the older"] = both["loss"] - both["loss_old"]
    for name in ("loss less the older", "violations", "violations_old"):
        print(name, both[name].groupby(["side", "alpha"]).apply(mean_and_error).unstack().round(3))
    print("violations of all", both["violations"].groupby("alpha").mean().round(3))
    by_book = both["loss less the older"].groupby(["side", "alpha", "book"]).mean()
    print("books that gain", (by_book < 0).groupby(["side", "alpha"]).agg(["sum", "count"]))


if __name__ == "__main__":
    warnings.simplefilter("ignore", br.BayesriskWarning)
    {"roll": roll, "compare": compare}[sys.argv[1]](*sys.argv[2:])
