"""The values of ``interval=``."""

from bayesrisk.exceptions import accepted, check_choice
from bayesrisk.risk.basis import ProcessBasis
from bayesrisk.risk.intervals.asymptotic import Asymptotic, ExactSlopes, PointOnly
from bayesrisk.risk.intervals.base import ParameterRule
from bayesrisk.risk.intervals.bootstrap import Bootstrap
from bayesrisk.risk.intervals.credible import Credible, MedianOnly

# Of those that suit a basis, the first is its default.
INTERVALS: tuple[type[ParameterRule], ...] = (
    Asymptotic,
    ExactSlopes,
    Bootstrap,
    PointOnly,
    Credible,
    MedianOnly,
)


def interval_rule(basis: ProcessBasis, name: str | None, **offered: object) -> ParameterRule:
    """The rule takes those of the `offered` options that it has."""
    suited = {kind.name: kind for kind in INTERVALS if kind.suits(basis)}
    name = next(iter(suited)) if name is None else name
    check_choice("interval", name, suited)
    return suited[name](basis, **accepted(suited[name], **offered))
