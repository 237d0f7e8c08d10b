"""Pictures of results, drawn with Matplotlib. Each function returns the figure."""

from bayesrisk.plots.assets import contributions, correlations, covariances
from bayesrisk.plots.checks import efficiency, pit_discrepancy
from bayesrisk.plots.comparison import compare_risk, volatility
from bayesrisk.plots.dynamics import hill, mean_excess, news_impact
from bayesrisk.plots.ensembles import members, shares
from bayesrisk.plots.families import contours, exceedance_correlation, qq, residuals
from bayesrisk.plots.regimes import regimes
from bayesrisk.plots.risk import risk_path, risk_uncertainty
from bayesrisk.plots.studies import coverage
from bayesrisk.plots.violations import backtest, traffic_light

__all__ = [
    "backtest",
    "compare_risk",
    "contours",
    "contributions",
    "correlations",
    "covariances",
    "coverage",
    "efficiency",
    "exceedance_correlation",
    "hill",
    "mean_excess",
    "members",
    "news_impact",
    "pit_discrepancy",
    "qq",
    "regimes",
    "residuals",
    "risk_path",
    "risk_uncertainty",
    "shares",
    "traffic_light",
    "volatility",
]
