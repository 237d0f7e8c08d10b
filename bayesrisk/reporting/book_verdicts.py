"""A book's backtest, as a table and in plain words."""

import pandas as pd
import xarray as xr

from bayesrisk.evaluation.regulatory import DAYS
from bayesrisk.reporting.book_findings import confidence

_METHODS = {
    "model": "This model",
    "delta": "This model, by deltas alone",
    "historical": "The last 250 days, replayed",
    "riskmetrics": "RiskMetrics",
}
_OF_THE_COUNT = ("kupiec", "kupiec_exact", "traffic_light")
_OF_THE_TIMING = ("independence", "conditional_coverage", "duration", "dq", "des")


def method_table(backtest: xr.Dataset) -> pd.DataFrame:
    """Each method's violations, and the regulator's verdict if there is one."""
    table = pd.DataFrame({"Method": [_METHODS[name] for name in backtest["approach"].values]})
    for level in backtest["alpha"].values:
        at_the_level = backtest.sel(alpha=level)
        expected = float(at_the_level["expected_violations"])
        heading = f"Days past the {confidence(level)} VaR ({expected:.1f} expected)"
        table[heading] = at_the_level["violations"].values
    if "zone" in backtest:
        table["Of those at 99%, in the last 250"] = backtest["exceptions"].sel(alpha=0.01).values
        table["Zone"] = backtest["zone"].values
        table["Capital multiplier"] = [f"{x:.2f}" for x in backtest["multiplier"].values]
    return table


def _concern(test: str, at_the_level: xr.Dataset) -> str:
    # The joint test of the count and the timing can fail by the count alone.
    is_independent = not at_the_level["pvalue"].sel(test="independence") < 0.05
    if test in _OF_THE_COUNT or (test == "conditional_coverage" and is_independent):
        count = int(at_the_level["violations"].sel(approach="model"))
        expected = float(at_the_level["expected_violations"])
        verdict = "too often" if count > expected else "too seldom"
        return f"the VaR was exceeded {verdict}, on {count} days against {expected:.1f} expected"
    if test in _OF_THE_TIMING:
        return "the days that exceeded the VaR came in a pattern, such as close together"
    return "the losses past the VaR do not match the ES in their number or their size"


def failed_tests(backtest: xr.Dataset) -> dict[str, str]:
    """Flags for the tests that reject the model's forecasts, and for the regulator's verdicts."""
    failures: dict[tuple[float, str], list[str]] = {}
    for (level, test), pvalue in backtest["pvalue"].transpose("alpha", "test").to_series().items():
        if pvalue < 0.05:
            concern = _concern(test, backtest.sel(alpha=level))
            failures.setdefault((level, concern), []).append(f"{test} (p = {pvalue:.3f})")
    flags = {
        f"backtest_{number}": f"The {confidence(level)} figures fail a backtest: {concern}. "
        f"Failed tests: {', '.join(tests)}."
        for number, ((level, concern), tests) in enumerate(failures.items(), start=1)
    }
    if "zone" in backtest:
        verdict = backtest.sel(approach="model", alpha=0.01)
        if verdict["zone"] != "green":
            flags["traffic_light"] = (
                f"The 99% VaR was exceeded on {int(verdict['exceptions'])} of the last 250 days, "
                f"which is in the regulator's {verdict['zone'].item()} zone."
            )
        if not verdict["desk_passes"]:
            flags["desk_fails"] = "A trading desk would fail the regulator's backtest."
    elif backtest.sizes["time"] < DAYS:
        flags["short_backtest"] = (
            f"The backtest has only {backtest.sizes['time']} days, so it says little about the "
            f"model. There is no regulator's traffic light, which needs {DAYS}."
        )
    return flags
