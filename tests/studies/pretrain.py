"""Learn the weights and the prior that ship with the package.

    python tests/studies/pretrain.py FOLDER bayesrisk/learned/markets.json

FOLDER holds price files, as `price_folder.py` describes. Only dates up to the end of 2014 are read.
A third argument, 0 or 1, leaves out every second series, so that those can serve for tuning.
"""

import sys
import time

from price_folder import markets

import bayesrisk as br

LAST_DATE = "2014-12-31"
FEWEST_RETURNS = 300


def early_markets(folder):
    early = (market.until(LAST_DATE) for market in markets(folder))
    return [market for market in early if len(market.returns) >= FEWEST_RETURNS]


def main(folder, out, held_out=None):
    series = early_markets(folder)
    if held_out is not None:
        del series[int(held_out) :: 2]
    start = time.perf_counter()
    learned = br.pretrain(
        {market.name: market.returns for market in series},
        realised={market.name: market.ranges for market in series if market.ranges is not None},
        classes={market.name: market.asset_class for market in series},
    )
    learned.save(out)
    print(learned.sources, f"{time.perf_counter() - start:.0f} s", sep="\n")


if __name__ == "__main__":
    main(*sys.argv[1:])
