"""The values of ``tail=``."""

from bayesrisk.risk.tails.base import Tail
from bayesrisk.risk.tails.empirical import EmpiricalTail, SymmetricTail
from bayesrisk.risk.tails.extremes import HillTail, ParetoTail
from bayesrisk.risk.tails.family import FamilyTail
from bayesrisk.risk.tails.reweighted import LikelihoodTail, StandardisedTail

TAILS: dict[str, type[Tail]] = {
    kind.name: kind
    for kind in (
        FamilyTail,
        EmpiricalTail,
        SymmetricTail,
        StandardisedTail,
        LikelihoodTail,
        HillTail,
        ParetoTail,
    )
}
