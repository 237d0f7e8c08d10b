"""Where users wait: the command and the default ensemble, on 2,500 days of the S&P 500.

Times are also given in units of a whole process that imports arch, fits a GARCH-t and forecasts.
"""

import os
import resource
import subprocess
import sys
import tempfile
import warnings
from pathlib import Path

import numpy as np
from dcc import stocks
from timing import in_new_process, median_seconds, report, run, seconds

import bayesrisk as br

UNIT = """
from arch import arch_model
from arch.data import sp500
y = 100 * sp500.load()["Adj Close"].pct_change().iloc[-2500:]
arch_model(y, dist="t").fit(disp="off").forecast()
"""
FIRST_FIT = """
import sys
import numpy as np
import bayesrisk as br
br.Ensemble().fit(np.loadtxt(sys.argv[1])).risk()
"""


def prices():
    from arch.data import sp500

    return sp500.load().iloc[-2501:]


def returns():
    return 100 * np.diff(np.log(prices()["Adj Close"].to_numpy()))


def process_seconds(*arguments, cache=None):
    environment = os.environ | ({"BAYESRISK_CACHE": cache} if cache else {})
    command = [sys.executable, *map(str, arguments)]
    return seconds(
        lambda: subprocess.run(command, env=environment, capture_output=True, check=True)
    )


def commands():
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        prices().to_csv(folder / "prices.csv")
        risk = ["-m", "bayesrisk", "risk", folder / "prices.csv"]
        with_report = [*risk, "--value", 1_000_000, "--report", folder / "risk.html"]
        cache = str(folder / "cache")
        yield "the command with a report, empty cache", process_seconds(*with_report, cache=cache)
        yield "  later", process_seconds(*with_report, cache=cache)
        yield "the command without one, later", process_seconds(*risk, cache=cache)
        np.savetxt(folder / "returns.txt", returns())
        first = ["-c", FIRST_FIT, folder / "returns.txt"]
        yield "the first fit and risk ever", process_seconds(*first, cache=str(folder / "new"))
        demo = ["-m", "bayesrisk", "demo", "--output", folder / "demo.png"]
        yield "the demo, empty cache", process_seconds(*demo, cache=str(folder / "empty"))


def session():
    """In this order, in one new process."""
    warnings.simplefilter("ignore", br.BayesriskWarning)
    y = returns()
    br.Ensemble().fit(y).risk()
    jobs = {
        "another length of history": lambda: br.Ensemble().fit(y[-1700:]).risk(),
        "the first sample": lambda: br.Ensemble().sample(y, seed=1),
        "the first rolling, six windows": lambda: br.rolling(br.Ensemble(), y, 1000, 250),
    }
    times = {name: seconds(job) for name, job in jobs.items()}
    fit = br.Ensemble().fit(y)
    (times["ten days ahead with its interval, compiled"],) = median_seconds(
        [lambda: fit.risk(horizon=10)], 3
    )
    book = br.Ensemble().fit(stocks(10))
    positions = dict.fromkeys(stocks(10), 100_000)
    (times["  the same in money, for 10 assets"],) = median_seconds(
        [lambda: book.position_risk(positions, horizon=10, units="log-percent")], 3
    )
    br.rolling(br.Ensemble(), y[:1128], 1000)
    times["1,000 daily refits, compiled"] = seconds(
        lambda: br.rolling(br.Ensemble(), y[:2000], 1000)
    )
    return times


def arch_refits(y):
    """From every tenth window."""
    from arch import arch_model

    def fit(end):
        return arch_model(y[end - 1000 : end], o=1, dist="t").fit(disp="off")

    return 10 * seconds(lambda: [fit(end) for end in range(1000, 2000, 10)])


def main():
    def show(name, elapsed):
        unit = min(process_seconds("-c", UNIT) for _ in range(2))
        report(name, elapsed, f"s, {elapsed / unit:.2g} units of {unit:.2g} s")

    for name, elapsed in commands():
        show(name, elapsed)
    report("their peak memory", resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / 1e6, "GB")
    times = in_new_process(session)
    unit = np.median([process_seconds("-c", UNIT) for _ in range(3)])
    for name, elapsed in times.items():
        report(name, elapsed, f"s, {elapsed / unit:.2g} units of {unit:.2g} s")
    report("  1,000 fits of one GJR-t by arch", arch_refits(returns()), "s")


if __name__ == "__main__":
    run(globals())
