"""The backtest in docs/evidence/forecasts.md: the S&P 500 with rolled puts, priced by the VIX.

python tests/studies/rolled_puts.py
"""

import warnings

import pandas as pd
from arch.data import sp500, vix

import bayesrisk as br

WINDOW, ROLL_EVERY = 500, 21


def held(prices, puts):
    """One unit of the index, and puts at the money for six weeks, which are rolled every month."""
    rows = []
    for date, level in prices["SPX"].iloc[::ROLL_EVERY].items():
        terms = {"strike": level, "expiry": date + pd.Timedelta(weeks=6), "volatility": "VIX"}
        rows.append({"date": date, "asset": "SPX", "quantity": 1})
        rows.append({"date": date, "asset": "SPX", "kind": "put", "quantity": puts, **terms})
    return pd.DataFrame(rows)


def main():
    closes = {"SPX": sp500.load()["Close"], "VIX": vix.load()["vix"]}
    prices = pd.concat(closes, axis=1, sort=True).dropna()
    for name, puts in {"bought puts": 1, "sold puts": -1}.items():
        positions = held(prices, puts)
        tested = br.Book(positions[-2:], prices).backtest(WINDOW, positions=positions)
        print(f"\n{name}: {tested.sizes['time']} days")
        print(tested[["violations", "expected_violations", "fz0_loss"]].to_dataframe().round(2))
        print(tested["pvalue"].to_pandas().T.dropna().round(3))


if __name__ == "__main__":
    warnings.simplefilter("ignore", br.BayesriskWarning)
    main()
