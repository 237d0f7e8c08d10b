"""The names of a model's free variables in PyMC."""

import numpy as np
import xarray as xr

from bayesrisk.parameters.block import Block
from bayesrisk.parameters.parameter import shape_of
from bayesrisk.parameters.space import Space


def is_plain(block: Block) -> bool:
    """Say whether the block is one number or vector, and so a variable under its own name."""
    return len(block.parameters) == 1 and len(shape_of(block.parameters[0])) < 2


def block_name(block: Block) -> str:
    """Name the block's free variable, such as ``nu``, ``alpha_beta`` or ``transition_entries``."""
    names = [parameter.name for parameter in block.parameters]
    if len(names) == 1 and not is_plain(block):
        # The matrix itself has the parameter's name.
        return f"{names[0]}_entries"
    return "_".join(names)


def tied_variables(space: Space, entries: np.ndarray) -> dict[str, xr.Variable]:
    """Return the draws of those free variables of `pymc_model` that are not parameters.

    Without them in a posterior, PyMC would draw these variables from their prior.
    """
    variables = {}
    for block, positions in space.by_block(np.arange(entries.shape[-1])):
        if not is_plain(block):
            name = block_name(block)
            dims = ("chain", "draw", f"{name}_dim_0")
            variables[name] = xr.Variable(dims, entries[..., positions])
    return variables
