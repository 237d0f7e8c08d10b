"""Gather the flags of results and their answers, to show beside the figures."""

from collections.abc import Iterable, Mapping
from typing import NamedTuple

import xarray as xr

from bayesrisk.exceptions import BayesriskError, quietly
from bayesrisk.results.checks import quick_rejections
from bayesrisk.results.result import Result
from bayesrisk.risk.answers import flags_of
from bayesrisk.risk.portfolio.weights import Weights


class Flag(NamedTuple):
    """A reason to doubt the figures. Two results may give one name different messages."""

    name: str
    message: str


def listed(flags: Mapping[str, str]) -> list[Flag]:
    """Messages by name, as a list."""
    return [Flag(name, message) for name, message in flags.items()]


def without_repeats(flags: Iterable[Flag]) -> list[Flag]:
    """Each flag once, in the order in which they first come."""
    return list(dict.fromkeys(flags))


def result_flags(result: Result) -> list[Flag]:
    """A result's flags, each on one line as in its answers, so that the two compare equal."""
    return [Flag(name, " ".join(message.split())) for name, message in result.flags.items()]


def answer_flags(answers: Iterable[xr.Dataset]) -> list[Flag]:
    """The flags of all these answers."""
    flags = []
    for answer in answers:
        flags += listed(flags_of(answer))
    return flags


def rejection_flags(result: Result, weights: Weights) -> list[Flag]:
    """The flag "rejected", if this is a single model and its quick diagnostics reject it."""
    try:
        with quietly():
            rejections = quick_rejections(result, weights)
    except BayesriskError:
        return []
    if not rejections:
        return []
    message = (
        f"The diagnostics reject this model: {' and '.join(rejections)}. Its intervals take the "
        "model to be right, so they are too narrow. An ensemble allows for that."
    )
    return [Flag("rejected", message)]


def naming_their_assets(flags_by_asset: Mapping[str, list[Flag]]) -> list[Flag]:
    """The flags of several assets in one list. Each names its asset, unless every asset has it."""
    named = []
    for asset, flags in flags_by_asset.items():
        for flag in flags:
            if all(flag in other_flags for other_flags in flags_by_asset.values()):
                named.append(flag)
            else:
                named.append(Flag(flag.name, f"For {asset!r}: {flag.message}"))
    return named


def flags_beyond_members(whole: Result, members: Iterable[Result]) -> list[Flag]:
    """The flags of a hierarchy that repeat none of its members', such as its population's."""
    member_messages = tuple(flag.message for member in members for flag in result_flags(member))
    return [flag for flag in result_flags(whole) if not flag.message.endswith(member_messages)]
