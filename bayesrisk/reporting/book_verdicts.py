"""A book's backtest, as a table and in plain words."""

import pandas as pd
import xarray as xr

from bayesrisk.reporting.book_findings import confidence

_METHODS = {
    "model": "This model",
    "delta": "This model, with straight lines for prices",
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
        table["Multiplier"] = [f"{x:.2f}" for x in backtest["multiplier"].values]
    return table


def _concern(test: str) -> str:
    if test in _OF_THE_COUNT:
        return "the VaR was exceeded too often or too seldom"
    if test in _OF_THE_TIMING:
        return "the days that exceeded the VaR came in a pattern, such as close together"
    return "the worst losses were larger or smaller than the ES said"


def failed_tests(backtest: xr.Dataset) -> dict[str, str]:
    """Flags for the tests that reject the model's forecasts, and for the regulator's verdicts."""
    failures: dict[tuple[float, str], list[str]] = {}
    for (level, test), pvalue in backtest["pvalue"].transpose("alpha", "test").to_series().items():
        if pvalue < 0.05:
            failures.setdefault((level, _concern(test)), []).append(f"{test} (p = {pvalue:.3f})")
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
    return flags
