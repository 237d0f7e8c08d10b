"""Tell a book from a plain list of assets, since each has commands of its own."""

import argparse

import bayesrisk as br
from bayesrisk.exceptions import quietly


def is_for_a_book(arguments: argparse.Namespace) -> bool:
    """Whether an option that only a book has is given, or the positions have kinds."""
    options = vars(arguments)
    if any(options.get(name) for name in ("currency", "by", "scenarios", "by_date")):
        return True
    if arguments.positions is None:
        return False
    if arguments.command == "backtest":
        return True
    with quietly():
        positions = br.read_positions(
            arguments.positions, decimal=arguments.decimal, amounts="value"
        )
    return bool(positions.attrs.get("is_book"))
