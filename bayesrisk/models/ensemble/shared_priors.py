"""Hand an ensemble's priors to the members in which their names mean the same.

The first member that has a free parameter of that name says what the name means.
"""

from collections.abc import Hashable, Mapping
from typing import Protocol, runtime_checkable

from bayesrisk.abilities import abilities_of
from bayesrisk.data.returns import MEASURE, Returns
from bayesrisk.exceptions import ParameterError
from bayesrisk.models.ensemble.member import Member
from bayesrisk.models.model import Model
from bayesrisk.parameters.parameter import Tensor
from bayesrisk.results.result import ProcessModel

Meanings = dict[str, Hashable]


@runtime_checkable
class _Wrapper(Protocol):
    model: object


def _of_process(model: ProcessModel, dim: int, columns: tuple[str, ...]) -> Meanings:
    """A parameter of the variance belongs to its recursion, and any other stands alone.

    Recursions are alike if their intercepts are: a variance, a volatility, or a logarithm.
    """
    process = model.process_for(dim, columns)
    parameters = {parameter.name: parameter for parameter in process.space().parameters}
    recursion: Hashable = type(model)
    in_recursion = list(parameters)
    if isinstance(model, Model):
        in_recursion, recursion = process.names_in(process.volatility), type(model.volatility)
        if (omega := parameters.get("omega")) is not None and omega.frame is None:
            recursion = omega.units
    return {
        parameter.name: (parameter.units, recursion if parameter.name in in_recursion else None)
        for parameter in process.space().free
    }


def _meanings(model: object, dim: int, columns: tuple[str, ...]) -> Meanings:
    """Of the parameters that can take a prior."""
    if not abilities_of(model).realised:
        columns = tuple(name for name in columns if name != MEASURE)
    if hasattr(model, "process_for"):
        return _of_process(model, dim, columns)  # type: ignore[arg-type]
    if isinstance(model, _Wrapper):
        inner = [model.model]
    elif isinstance(margins := getattr(model, "margins", None), Mapping):
        inner = list(margins.values())
    else:
        inner = [x.model for x in getattr(model, "members", {}).values()] or [margins]
    meanings: Meanings = {}
    for part in filter(None, inner):
        meanings = _meanings(part, 1, columns) | meanings
    return meanings


def priors_by_member(
    members: Mapping[str, Member], priors: Mapping[str, Tensor], returns: Returns
) -> dict[str, dict[str, Tensor]]:
    if not isinstance(priors, Mapping):
        raise ParameterError("priors must be a dict, such as {'nu': pm.Exponential.dist(0.01)}.")
    meanings = {
        name: _meanings(member.model, returns.dim, returns.beside)
        for name, member in members.items()
    }
    shared: dict[str, dict[str, Tensor]] = {name: {} for name in members}
    for parameter, prior in priors.items():
        holders = [name for name in members if parameter in meanings[name]]
        if not holders:
            known = ", ".join(dict.fromkeys(x for names in meanings.values() for x in names))
            raise ParameterError(
                f"There is a prior for {parameter!r}, but no member has such a free parameter. "
                f"They have: {known}."
            )
        for name in holders:
            if meanings[name][parameter] == meanings[holders[0]][parameter]:
                shared[name][parameter] = prior
    return shared
