"""The values of ``interval=``."""

from bayesrisk.exceptions import check_choice
from bayesrisk.risk.basis import ProcessBasis
from bayesrisk.risk.intervals.asymptotic import Asymptotic, ExactSlopes, PointOnly
from bayesrisk.risk.intervals.base import IntervalRule
from bayesrisk.risk.intervals.bootstrap import Bootstrap
from bayesrisk.risk.intervals.credible import Credible, MedianOnly
from bayesrisk.risk.intervals.hessian import Hessian, Sandwich
from bayesrisk.risk.question import Settings

# Of those that suit a basis, the first is its default.
INTERVALS: tuple[type[IntervalRule], ...] = (
    Asymptotic,
    ExactSlopes,
    Sandwich,
    Hessian,
    Bootstrap,
    PointOnly,
    Credible,
    MedianOnly,
)


def interval_rule(basis: ProcessBasis, settings: Settings) -> IntervalRule:
    suited = {rule.name: rule for rule in INTERVALS if rule.suits(basis)}
    name = next(iter(suited)) if settings.interval is None else settings.interval
    check_choice("interval", name, suited)
    return suited[name].for_basis(basis, settings)
