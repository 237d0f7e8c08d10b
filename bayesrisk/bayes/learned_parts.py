"""The parts that a prior is learned for, and how a model's own parts are matched to them."""

from collections.abc import Collection
from functools import cache

from bayesrisk.dynamics.constant import Constant
from bayesrisk.dynamics.covariances.correlation import CCC
from bayesrisk.dynamics.variances.aparch import APARCH
from bayesrisk.dynamics.variances.component import ComponentGARCH
from bayesrisk.dynamics.variances.egarch import EGARCH, BetaTEGARCH
from bayesrisk.dynamics.variances.garch import GARCH, GJR
from bayesrisk.dynamics.variances.nagarch import NAGARCH
from bayesrisk.dynamics.variances.pretrained import Pretrained
from bayesrisk.dynamics.variances.tgarch import TGARCH
from bayesrisk.exceptions import ParameterError
from bayesrisk.families.skewed.hyperbolic import GH
from bayesrisk.families.skewed.hyperbolic_cases import NIG
from bayesrisk.families.skewed.skew_t import SkewT
from bayesrisk.families.symmetric.dsmn import DSMN
from bayesrisk.families.symmetric.expansion import PolynomialExpansion
from bayesrisk.families.symmetric.ged import GED
from bayesrisk.families.symmetric.kotz import Kotz
from bayesrisk.families.symmetric.student_t import StudentT
from bayesrisk.learned.record import Learned
from bayesrisk.parameters.part import Part
from bayesrisk.parameters.space import Space
from bayesrisk.process.filtering import Process

VARIANCES = (GARCH, GJR, NAGARCH, TGARCH, EGARCH, BetaTEGARCH, APARCH, ComponentGARCH)
FAMILIES = (SkewT, StudentT, Kotz, DSMN, PolynomialExpansion, GH, NIG, GED)


@cache
def _plain_parts() -> list[Part]:
    return [kind() for kind in (Constant, *VARIANCES, *FAMILIES)]


def as_it_was_learned(part: Part) -> Part | None:
    """The part with nothing held by the user, or None if nothing was learned for it."""
    if isinstance(part, Pretrained):
        return Pretrained(part.learned)
    options = {name: value for name, value in part.given_options.items() if name != "start"}
    alike = (x for x in _plain_parts() if type(x) is type(part) and x.given_options == options)
    return next(alike, None)


def parts_of_one_asset(process: Process) -> list[Part]:
    """The parts that a learned prior could describe. Of several assets, those of their margins."""
    if process.dim == 1:
        return [process.mean, process.volatility, process.family]
    if isinstance(process.volatility, CCC):
        return [process.mean, process.volatility.margins]
    return [process.mean]


def is_learned_variance(process: Process) -> bool:
    return as_it_was_learned(process.volatility) is not None


def labels_in(space: Space) -> list[str]:
    """Each coordinate's name in a `Learned`, such as ``GJR.alpha``."""
    owners = {x.name: type(part).__name__ for part in space.parts for x in part.parameters(1)}
    return [f"{owners[name]}.{name}" for name in space.labels]


def learned_source(process: Process, given: Learned | None) -> Learned | None:
    """The prior that was asked for. Shared weights bring the one that was learned with them."""
    of_the_weights = next(iter(process.volatility.learned_records()), None)
    if of_the_weights is not None and given not in (None, of_the_weights):
        raise ParameterError(
            f"The weights of {process.volatility!r} have their own prior; {given!r} belongs to "
            "other weights. Use br.Pretrained(learned), or br.Ensemble(learned=learned)."
        )
    return of_the_weights or given


def not_learned_flag(process: Process, given_names: Collection[str]) -> dict[str, str]:
    """Names a variance or family whose free parameters keep their default priors."""
    parts = parts_of_one_asset(process)[1:] or [process.volatility]
    missing = [
        repr(part)
        for part in parts
        if as_it_was_learned(part) is None and set(process.free_in(part)) - set(given_names)
    ]
    if not missing:
        return {}
    return {
        "not_learned": f"No prior was learned for {' or '.join(missing)}, so the default priors "
        "stand in there. The model's priors() shows each parameter's."
    }
