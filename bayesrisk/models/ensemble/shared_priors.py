"""Hand an ensemble's priors to the members in which their names mean the same.

The first member that has a free parameter of that name says what the name means.
"""

from collections.abc import Hashable, Mapping, Sequence
from itertools import chain
from typing import Protocol, runtime_checkable

from bayesrisk.abilities import abilities_of
from bayesrisk.bayes.persistence import recursion_in
from bayesrisk.data.returns import MEASURE, Returns
from bayesrisk.dynamics.variances.linear import PERSISTENCE
from bayesrisk.exceptions import ParameterError
from bayesrisk.learned.argument import OTHERS
from bayesrisk.models.ensemble.member import Member
from bayesrisk.models.model import Model
from bayesrisk.parameters.parameter import Tensor
from bayesrisk.protocols import Fittable
from bayesrisk.results.process_model import ProcessModel

Meanings = dict[str, Hashable]


@runtime_checkable
class _HasInnerModels(Protocol):
    """A model that passes its priors on to models of one asset."""

    @property
    def inner_models(self) -> Sequence[Fittable]: ...


def _process_meanings(model: ProcessModel, dim: int, columns: tuple[str, ...]) -> Meanings:
    """A parameter's meaning is its units, and for one of the variance also its recursion.

    Recursions are alike if their intercepts are: a variance, a volatility, or a logarithm.
    """
    process = model.process_for(dim, columns)
    parameters = {parameter.name: parameter for parameter in process.space().parameters}
    recursion: object = type(model)
    in_the_recursion = list(parameters)
    if isinstance(model, Model):
        recursion = type(model.volatility)
        in_the_recursion = process.names_in(process.volatility)
        omega = parameters.get("omega")
        if omega is not None and omega.frame is None:
            recursion = omega.units
    meanings: Meanings = {
        parameter.name: (parameter.units, recursion if parameter.name in in_the_recursion else None)
        for parameter in process.space().free
    }
    if isinstance(model, Model) and recursion_in(process) is not None:
        meanings.setdefault(PERSISTENCE, None)
    return meanings


def _meanings(model: Fittable, dim: int, columns: tuple[str, ...]) -> Meanings:
    """What each parameter that can take a prior means in this model."""
    if not abilities_of(model).realised:
        columns = tuple(name for name in columns if name != MEASURE)
    if isinstance(model, ProcessModel):
        return _process_meanings(model, dim, columns)
    meanings: Meanings = {}
    if isinstance(model, _HasInnerModels):
        for inner in model.inner_models:
            meanings = _meanings(inner, 1, columns) | meanings
    return meanings


def priors_by_member(
    members: Mapping[str, Member], priors: Mapping[str, Tensor], returns: Returns
) -> dict[str, dict[str, Tensor]]:
    """The priors that each member gets."""
    meanings = {
        name: _meanings(member.model, returns.dim, returns.beside)
        for name, member in members.items()
    }
    shared: dict[str, dict[str, Tensor]] = {name: {} for name in members}
    for parameter, prior in priors.items():
        if parameter == OTHERS:
            for name in filter(meanings.get, members):
                shared[name][OTHERS] = prior
            continue
        holders = [name for name in members if parameter in meanings[name]]
        if not holders:
            known = ", ".join(dict.fromkeys(chain.from_iterable(meanings.values())))
            raise ParameterError(
                f"There is a prior for {parameter!r}, but no member has such a free parameter. "
                f"They have: {known}."
            )
        for name in holders:
            if meanings[name][parameter] == meanings[holders[0]][parameter]:
                shared[name][parameter] = prior
    return shared
