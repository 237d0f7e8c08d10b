"""Make the object that a name such as ``tail="gpd"`` stands for."""

from collections.abc import Mapping
from typing import TypeVar

from bayesrisk.exceptions import ArgumentError, check_choice, keywords_of

Option = TypeVar("Option")


def chosen(
    argument: str, name: str, table: Mapping[str, type[Option]], **options: object
) -> Option:
    """`options` that are not None must be keywords of that object's class."""
    check_choice(argument, name, table)
    given = {option: value for option, value in options.items() if value is not None}
    for option in given.keys() - keywords_of(table[name]):
        owners = [f"{argument}={x!r}" for x, kind in table.items() if option in keywords_of(kind)]
        raise ArgumentError(f"{option} is one of the options of {' and '.join(owners)}.")
    return table[name](**given)
