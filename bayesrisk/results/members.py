"""What results that are made of other results share."""

from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass
from typing import Any

from bayesrisk.exceptions import ArgumentError
from bayesrisk.protocols import Forecaster
from bayesrisk.results.result import Result, restored
from bayesrisk.risk.basis import Basis, DrawBasis
from bayesrisk.store.labels import Record, label_from, label_record
from bayesrisk.store.netcdf import Arrays, Contents, prefixed, under


@dataclass(frozen=True, eq=False)
class MemberBasis(Basis):
    members: Mapping[Any, Any]  # results by name; an ensemble's may be anyone's
    doubts: Mapping[str, str]

    @property
    def faults(self) -> Mapping[str, str]:
        return self.doubts

    def added_to(self, contents: Contents) -> Contents:
        description, arrays, groups = contents
        description["pool"] = {"members": [], "doubts": dict(self.doubts)}
        for position, (name, member) in enumerate(self.members.items()):
            if not isinstance(member, Result):
                raise ArgumentError(f"The member {name!r} is not one of ours, and cannot be saved.")
            record, own, _ = member.contents()
            description["pool"]["members"].append([label_record(name), record])
            arrays |= prefixed(f"member{position}", own)
        return Contents(description, arrays, groups)


def restored_members(
    model_of: Callable[[Any], object], description: Record, arrays: Arrays
) -> dict[Hashable, Any]:
    members = {}
    for position, (label, record) in enumerate(description["pool"]["members"]):
        name = label_from(label)
        members[name] = restored(model_of(name), record, under(f"member{position}", arrays))
    return members


def has_draws(result: Forecaster | Result) -> bool:
    basis = getattr(result, "basis", None)
    members = basis.members.values() if isinstance(basis, MemberBasis) else ()
    sampled = getattr(result, "method", None) == "bayes"
    return sampled or isinstance(basis, DrawBasis) or any(map(has_draws, members))


def gives_draws(result: Forecaster) -> bool:
    """Whether its `risk` takes ``draws=True``."""
    return has_draws(result) and getattr(result, "keeps_draws", True)


def first_doubts(members: Mapping[Any, Forecaster]) -> dict[str, str]:
    """Each flag that any of them has, with the first of its messages."""
    doubts: dict[str, str] = {}
    for name, member in members.items():
        for flag, message in member.flags.items():
            doubts.setdefault(flag, f"For {name!r}: {message}")
    return doubts
