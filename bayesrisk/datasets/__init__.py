"""Real data for trying the package. Source: European Central Bank."""

from collections.abc import Sequence
from importlib import resources

import numpy as np
import pandas as pd

from bayesrisk.data.units import Recorded
from bayesrisk.exceptions import check_choice

__all__ = ["ecb_rates", "ecb_returns"]


def ecb_rates() -> pd.DataFrame:
    """The European Central Bank's daily euro reference rates, from 1999, oldest first.

    Returns
    -------
    pandas.DataFrame
        The price of one euro in USD, JPY, GBP, CHF and DKK. The franc jumps in January 2015,
        and the krone is pegged to the euro.
    """
    with (resources.files(__name__) / "ecb_rates.csv").open() as file:
        rates = pd.read_csv(file, index_col="Date", parse_dates=True).sort_index()
    rates.attrs["source"] = "European Central Bank, euro foreign exchange reference rates"
    return rates


def ecb_returns(currency: str | Sequence[str] = "USD") -> pd.Series | pd.DataFrame:
    """Daily log returns of the euro, in percent: 100 × the change in the log of `ecb_rates`.

    As after `read_returns`, ``attrs["units"]`` records this, as ``"log-percent"``.

    Parameters
    ----------
    currency : str or list of str
        One of "USD", "JPY", "GBP", "CHF" and "DKK" gives a Series; a list gives a DataFrame.
    """
    rates = ecb_rates()
    for name in [currency] if isinstance(currency, str) else currency:
        check_choice("currency", name, list(rates.columns))
    chosen = rates[currency if isinstance(currency, str) else list(currency)]
    returns = 100 * chosen.apply(np.log).diff().iloc[1:]
    returns.attrs["units"] = Recorded.of("log-percent", returns.to_numpy())
    return returns
