"""What results that are made of other results share."""

from collections import Counter
from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass
from typing import Generic, TypeVar, cast

import xarray as xr

from bayesrisk.exceptions import ArgumentError
from bayesrisk.protocols import Fittable, Forecaster
from bayesrisk.results.result import Groups, Result
from bayesrisk.results.saving import restored
from bayesrisk.risk.basis import Basis
from bayesrisk.store.labels import Record, label_from, label_record
from bayesrisk.store.netcdf import Arrays, Contents, prefixed, under

Name = TypeVar("Name", bound=Hashable)
Member = TypeVar("Member", bound=Forecaster)
_SHARED_DIMS = ("chain", "draw", "asset", "asset2")
_OF_PRIORS = ("prior", "log_prior")
_GROUPS_BY_DRAW = ("posterior", "sample_stats", "log_likelihood", *_OF_PRIORS)


def is_sampled(result: Forecaster) -> bool:
    """Whether it has draws. A user's bare forecaster has none that we could read."""
    return isinstance(result, Result) and result.is_sampled


def as_result(forecaster: Forecaster, purpose: str) -> Result:
    """For what needs more than the protocol gives."""
    if not isinstance(forecaster, Result):
        raise ArgumentError(
            f"{purpose} needs one of our results, or one that derives from br.SimulatedResult."
        )
    return forecaster


@dataclass(frozen=True, eq=False)
class MemberBasis(Basis, Generic[Name, Member]):
    members: Mapping[Name, Member]
    member_flags: Mapping[str, str]

    @property
    def is_sampled(self) -> bool:
        return any(map(is_sampled, self.members.values()))

    @property
    def estimation_flags(self) -> Mapping[str, str]:
        return self.member_flags

    def added_to(self, contents: Contents) -> Contents:
        """The contents of the whole, with those of each member."""
        description, arrays, groups = contents
        description["pool"] = {"members": [], "doubts": dict(self.member_flags)}
        for position, (name, member) in enumerate(self.members.items()):
            if not isinstance(member, Result):
                raise ArgumentError(
                    f"The member {name!r} is not one of ours, and cannot be saved. Derive its "
                    "result from br.SimulatedResult."
                )
            member_contents = member.contents()
            description["pool"]["members"].append([label_record(name), member_contents.description])
            arrays |= prefixed(f"member{position}", member_contents.arrays)
        return Contents(description, arrays, groups)

    @property
    def sampled_members(self) -> dict[Name, Result]:
        return {name: cast(Result, x) for name, x in self.members.items() if is_sampled(x)}

    def draw_groups(self) -> dict[str, xr.Dataset]:
        """The sampled members' groups, merged, with each variable named after its member.

        One group has one number of chains and draws, so a member with an unusual number has groups
        of its own, such as ``posterior_gjr``.
        """
        return merged_groups({name: x.draw_groups() for name, x in self.sampled_members.items()})

    def prior_groups(self, checks: Mapping[Name, Groups]) -> Groups:
        """The groups by parameter, merged from the members' `check_groups`."""
        by_member = {}
        for name, groups in checks.items():
            by_member[name] = {group: groups[group] for group in _OF_PRIORS if group in groups}
            drawn = groups if "posterior" in groups else self.sampled_members[name].draw_groups()
            by_member[name]["posterior"] = drawn["posterior"]
        return merged_groups(by_member)


def merged_groups(by_member: Mapping[Name, Groups]) -> Groups:
    """Each variable is named after its member. The groups may be those of `full_idata` too."""
    layouts = {name: _layout(groups["posterior"]) for name, groups in by_member.items()}
    usual_layout = Counter(layouts.values()).most_common(1)[0][0]
    merged: dict[str, list[xr.Dataset]] = {}
    for name, groups in by_member.items():
        for group, dataset in groups.items():
            if group == "observed_data":
                continue
            is_usual = layouts[name] == usual_layout and group in _GROUPS_BY_DRAW
            merged.setdefault(group if is_usual else f"{group}_{name}", []).append(
                _named_after(name, dataset)
            )
    return {group: xr.merge(datasets, join="outer") for group, datasets in merged.items()}


def _layout(posterior: xr.Dataset) -> tuple[int, int]:
    return posterior.sizes["chain"], posterior.sizes["draw"]


def _named_after(member: Hashable, dataset: xr.Dataset) -> xr.Dataset:
    names = {*dataset.variables, *dataset.dims} - {*_SHARED_DIMS, "time"}
    return dataset.rename({name: f"{member}::{name}" for name in names})


def restored_members(
    model_of: Callable[[Name], Fittable], description: Record, arrays: Arrays
) -> dict[Name, Result]:
    members = {}
    for position, (label, record) in enumerate(description["pool"]["members"]):
        name = label_from(label)
        members[name] = restored(model_of(name), record, under(f"member{position}", arrays))
    return members


def first_flags(members: Mapping[Name, Forecaster]) -> dict[str, str]:
    """Each flag that any member has, with the message of the first that has it."""
    flags: dict[str, str] = {}
    for name, member in members.items():
        for flag, message in member.flags.items():
            flags.setdefault(flag, f"For {name!r}: {message}")
    return flags
