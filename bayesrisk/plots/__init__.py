"""Pictures of results, drawn with Matplotlib. Each function returns the figure."""

from bayesrisk.plots.risk import risk_path, risk_uncertainty

__all__ = ["risk_path", "risk_uncertainty"]
