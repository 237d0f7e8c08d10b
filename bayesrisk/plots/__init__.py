"""Pictures of results, drawn with Matplotlib. Each function returns the figure."""

from bayesrisk.plots.assets import contributions, correlations, covariances
from bayesrisk.plots.families import contours, exceedance_correlation, qq, residuals
from bayesrisk.plots.risk import risk_path, risk_uncertainty

__all__ = [
    "contours",
    "contributions",
    "correlations",
    "covariances",
    "exceedance_correlation",
    "qq",
    "residuals",
    "risk_path",
    "risk_uncertainty",
]
