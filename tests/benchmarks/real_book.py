"""A book of 5,000 positions, a fifth of them options, on 500 factors and 2,500 days."""

import numpy as np
import pandas as pd
from timing import in_new_process, report, run, seconds

import bayesrisk as br

DAYS, FACTORS, POSITIONS = 2500, 500, 5000


def large_book():
    rng = np.random.default_rng(0)
    returns = 0.008 * (rng.standard_t(6, (DAYS, 1)) + rng.standard_t(6, (DAYS, FACTORS)))
    names = [f"S{number}" for number in range(FACTORS)]
    prices = pd.DataFrame(
        100 * np.exp(returns.cumsum(axis=0)), pd.bdate_range("2015", periods=DAYS), names
    )
    assets, is_an_option = rng.choice(names, POSITIONS), np.arange(POSITIONS) % 5 == 0
    columns = {
        "asset": assets,
        "quantity": rng.normal(100, 1000, POSITIONS),
        "desk": rng.choice(list("ABCDEFGH"), POSITIONS),
        "kind": np.where(is_an_option, rng.choice(["call", "put"], POSITIONS), "asset"),
        "strike": prices.iloc[-1][assets].to_numpy() * rng.uniform(0.8, 1.2, POSITIONS),
        "expiry": prices.index[-1] + pd.to_timedelta(rng.integers(10, 400, POSITIONS), "D"),
        "volatility": rng.uniform(15, 45, POSITIONS),
    }
    return pd.DataFrame(columns), prices


def timed():
    positions, prices = large_book()
    books = []

    def by_desk():
        books.append(br.Book(positions, prices))
        books[0].risk(by="desk")

    def what_if(number):
        return seconds(lambda: books[0].what_if([{"asset": f"S{number}", "value": 1e6}]))

    return seconds(by_desk), np.median([what_if(number) for number in range(3)])


def main():
    for cache, compiled in {
        "empty cache": False,
        "filling the cache": True,
        "compiled": True,
    }.items():
        by_desk, what_if = in_new_process(timed, compiled)
        report(f"Risk by desk, {cache}", by_desk, "s")
        report(f"A what-if, {cache}", what_if, "s")


if __name__ == "__main__":
    run(globals())
