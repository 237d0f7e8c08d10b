"""The public members of the public classes. The module's own names are in ``__init__.pyi``.

Tab completion, the API reference and the test of the released names all follow this list. A class
also has the members of its bases, so some entries are for bases that are not public themselves.
"""

from inspect import get_annotations

from bayesrisk.kinds import is_ours

MEMBERS: dict[str, list[str]] = {
    # Protocols and records.
    "Fittable": ["fit"],
    "Forecaster": ["risk", "risk_path", "converged", "flags"],
    "Abilities": [
        "fit",
        "sample",
        "is_joint",
        "by_asset",
        "fills_gaps",
        "regressors",
        "realised",
        "level",
        "horizons",
        "shorts",
        "portfolios",
        "systemic",
        "optimised_weights",
        "density",
        "quick_refits",
        "quick_intervals",
    ],
    "Parameter": [
        "name",
        "lower",
        "upper",
        "closed",
        "start",
        "prior",
        "units",
        "centred",
        "reciprocal",
        "search",
        "size",
        "axis",
        "spread_scalar",
    ],
    "Learned": ["sources", "last_date", "save"],
    # Every mean, volatility, family and model of VaR and ES.
    "Part": ["parameters"],
    # Families.
    "Family": [
        "logpdf",
        "marginal_logpdf",
        "cdf",
        "ppf",
        "expected_shortfall",
        "moment",
        "mardia_kurtosis",
        "rvs",
        "log_density",
    ],
    "SphericalFamily": ["information", "log_generator"],
    "DSMN": ["components"],
    "PolynomialExpansion": ["order"],
    # Means.
    "Mean": ["initial_state", "mean", "step"],
    "ARMA": ["p", "q"],
    "InMean": ["base", "form"],
    "VAR": ["p", "diagonal"],
    # Volatilities.
    "Volatility": ["start", "initial_state", "variance", "step", "typical_variance"],
    "LinearRecursion": ["p", "q", "stationary"],
    "BetaTEGARCH": ["degrees"],
    "FIGARCH": ["truncation"],
    "MixtureGARCH": ["prob", "skew"],
    "MovingAverage": ["window"],
    "Pretrained": ["learned"],
    "_Realised": ["tracking"],
    "RegimeSwitching": ["volatility", "regimes", "filtered_probability"],
    "SplineGARCH": ["knots", "stationary"],
    "Rescaled": ["volatility"],
    "SplineLevel": ["knots"],
    "VarianceRegressors": ["columns"],
    "BEKK": ["kind", "stationary"],
    "CCC": ["margins", "spillovers"],
    "DCC": ["corrected", "asymmetric"],
    "FactorGARCH": ["asymmetric"],
    "MarketModel": ["market"],
    # Models.
    "Model": [
        "volatility",
        "innovations",
        "mean",
        "abilities",
        "fit",
        "sample",
        "fix",
        "simulate",
        "priors",
        "prior_predictive",
        "to_pymc",
        "observe",
        "from_draws",
    ],
    "TailModel": ["alpha", "abilities", "fit", "sample", "fix"],
    "CAViaR": ["kind"],
    "HistoricalSimulation": ["window", "abilities", "fit"],
    "Aggregated": ["model", "alpha", "abilities", "fit", "sample"],
    "Copula": ["margins", "dependence", "dynamic", "abilities", "fit", "sample"],
    "FilteredSimulation": ["margins", "abilities", "fit", "sample"],
    "Ensemble": ["members", "weighting", "temperature", "abilities", "fit", "sample"],
    "Hierarchical": ["model", "abilities", "fit", "sample"],
    "Book": [
        "risk",
        "what_if",
        "stress",
        "replay",
        "stressed_risk",
        "update",
        "explain",
        "backtest",
        "save",
        "positions",
        "prices",
        "date",
        "currency",
        "flags",
        "result",
        "earlier",
    ],
    "Instrument": ["factors", "value"],
    # Results.
    "Result": [
        "risk",
        "variance_split",
        "risk_path",
        "position_risk",
        "stressed_risk",
        "contributions",
        "covar",
        "mes",
        "filter",
        "forecast",
        "pit",
        "diagnose",
        "normality_test",
        "student_t_test",
        "update",
        "summary",
        "model",
        "abilities",
        "params",
        "converged",
        "flags",
        "is_sampled",
        "idata",
        "full_idata",
        "observations",
        "nobs",
        "units",
        "save",
        "contents",
        "restored",
    ],
    "PointEstimates": ["method", "std_errors", "cov", "influence"],
    "Fit": [
        "loglik",
        "returns_loglik",
        "aic",
        "bic",
        "scores",
        "hessian",
        "overidentification_test",
        "var_parameter",
    ],
    "TailFit": ["loss"],
    "Sampled": ["method", "priors", "given_priors"],
    "Posterior": ["posterior_predictive", "prior_sensitivity", "log_evidence"],
    "AggregatedResult": ["portfolio"],
    "CopulaResult": ["members", "loglik"],
    "EnsembleResult": ["members", "shares", "shares_for"],
    "FilteredResult": ["members"],
    "HierarchicalPosterior": ["members", "population", "new_asset_priors"],
    "SimulatedResult": ["states", "simulate"],
}


def public_members(kind: type) -> list[str]:
    """The listed members of a class and of its bases."""
    our_bases = [base for base in reversed(kind.__mro__) if is_ours(base)]
    return [name for base in our_bases for name in MEMBERS.get(base.__name__, [])]


def offered_names(instance: object) -> list[str]:
    """What `dir` shows: Python's own names, the public members, and all that a user's class adds.

    Every other member can still be used. It is only left out of tab completion.
    """
    kind = type(instance)
    existing = set(object.__dir__(instance))
    offered = {name for name in existing if name.startswith("__") and name.endswith("__")}
    offered.update(public_members(kind))
    if not is_ours(kind):
        offered.update(existing - _internal_names(kind))
    return sorted(offered)


def _internal_names(kind: type) -> set[str]:
    """The names that our bases of a user's class declare, and that the user does not redefine."""
    ours: set[str] = set()
    users: set[str] = set()
    for base in kind.__mro__:
        if is_ours(base):
            ours.update(vars(base), get_annotations(base))
        else:
            users.update(vars(base))
    return ours - users
