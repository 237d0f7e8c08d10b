"""The law of a likelihood ratio, from how one model lies inside another."""

import numpy as np

from bayesrisk.exceptions import ArgumentError
from bayesrisk.families.base import Family
from bayesrisk.families.skewed.hyperbolic import GH
from bayesrisk.families.skewed.hyperbolic_cases import AsymmetricT
from bayesrisk.families.skewed.noncentral_t import NoncentralT
from bayesrisk.families.skewed.skew_t import SkewT
from bayesrisk.families.symmetric.dsmn import DSMN
from bayesrisk.families.symmetric.expansion import PolynomialExpansion
from bayesrisk.families.symmetric.ged import GED
from bayesrisk.families.symmetric.kotz import Kotz
from bayesrisk.families.symmetric.normal import Normal
from bayesrisk.families.symmetric.student_t import StudentT
from bayesrisk.parameters.parameter import Parameter, labels_of
from bayesrisk.parameters.part import Part
from bayesrisk.process.filtering import Process

# Of the restrictions: how many are interior, and how many on a boundary. None where the null
# leaves a parameter unidentified, and no mixture of χ² laws is known.
Counts = tuple[int, int] | None


def _restricted(parameters: list[Parameter], null: Process) -> tuple[int, int]:
    """A parameter that the null does not have is 0 there."""
    interior = boundary = 0
    for parameter in parameters:
        fixed = [x for x in labels_of(parameter) if not _among(x, null.space().labels)]
        value = null.space().held.get(parameter.name, 0.0)
        on_edge = bool(np.isin(value, (parameter.lower, parameter.upper)).any())
        if on_edge:
            boundary += len(fixed)
        else:
            interior += len(fixed)
    return interior, boundary


def _among(label: str, labels: list[str]) -> bool:
    """A single lag has no index."""
    return label in labels or label.removesuffix("[1]") in labels or f"{label}[1]" in labels


def _free(process: Process, *parts: Part) -> list[Parameter]:
    names = [name for part in parts for name in process.free_in(part)]
    return [parameter for parameter in process.space().free if parameter.name in names]


def _family_counts(null: Process, general: Process) -> Counts:
    small, large = null.family, general.family
    extra = _free(general, large)
    skewness = sum(p.size or 1 for p in extra if p.name not in ("nu", "lam", "psi"))
    if isinstance(large, DSMN | PolynomialExpansion) and small != large:
        related = isinstance(small, Normal | type(large))
        return None if related else _unrelated(small, large)
    if isinstance(small, Normal) and isinstance(large, Kotz | GED):
        return len(extra), 0
    if isinstance(small, Normal) and isinstance(large, StudentT | SkewT | NoncentralT | GH):
        # The sup-LR test of Mencía and Sentana (2005, 3.1.3).
        return skewness, 1
    if isinstance(small, StudentT) and isinstance(large, GH):
        if type(large) not in (GH, AsymmetricT):
            return _unrelated(small, large)
        return skewness + ("nu" in small.held_values), int("psi" not in large.held_values)
    same_kind = type(small) is type(large) or (isinstance(small, GH) and type(large) is GH)
    if same_kind or (isinstance(small, StudentT) and isinstance(large, SkewT | NoncentralT)):
        return _restricted(extra, null)
    return _unrelated(small, large)


def _unrelated(small: Family, large: Family) -> Counts:
    raise ArgumentError(
        f"{small!r} is not nested in {large!r}, so there is no likelihood-ratio test. Compare "
        "their bic, or put the restricted fit first."
    )


def mixture_degrees(null: Process, general: Process) -> tuple[tuple[int, ...] | None, bool]:
    """The degrees of freedom of an equal mixture of χ² laws, and whether it is only a bound."""
    moving = [x for p in _free(null, null.mean, null.volatility) for x in labels_of(p)]
    outside = [label for label in moving if not _among(label, general.space().labels)]
    same_recursion = null.volatility.nests_in(general.volatility)
    if outside or not same_recursion or len(null.space().labels) >= len(general.space().labels):
        raise ArgumentError(
            "The first model must be nested in the second: the same recursions, with some "
            "parameters held or left out. Put the restricted fit first, or compare their bic."
        )
    added = _free(general, general.mean, general.volatility)
    new = {p.name for p in added} - {p.name for p in null.space().free}
    counts = _family_counts(null, general)
    # Without news, the memory of a recursion is not identified; nor are cancelling ARMA roots.
    unidentified = {"dcc_a", "dcc_b"} <= new or {"phi", "theta"} <= new
    no_news = "beta" in general.free_in(general.volatility) and not np.any(
        null.space().held.get("alpha", 1)
    )
    if counts is None or unidentified or no_news:
        return None, False
    interior, boundary = np.add(counts, _restricted(added, null)).tolist()
    total = interior + boundary
    return ((total - 1, total) if boundary else (total,)), boundary > 1
