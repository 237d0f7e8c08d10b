"""What PyMC calls a model's free variables."""

import numpy as np
import xarray as xr

from bayesrisk.parameters.block import Block
from bayesrisk.parameters.parameter import shape_of
from bayesrisk.parameters.space import Space


def is_plain(block: Block) -> bool:
    """Whether the block is one number or vector, and so a free variable under its own name."""
    return len(block.parameters) == 1 and len(shape_of(block.parameters[0])) < 2


def block_name(block: Block) -> str:
    lone = len(block.parameters) == 1 and not is_plain(block)
    return "_".join(p.name for p in block.parameters) + "_entries" * lone


def tied_variables(space: Space, entries: np.ndarray) -> dict[str, xr.Variable]:
    """Draws of the free vectors of `pymc_model`, without which PyMC would use their prior."""
    return {
        block_name(block): xr.Variable(
            ("chain", "draw", f"{block_name(block)}_dim_0"), entries[..., where]
        )
        for block, where in space.by_block(np.arange(entries.shape[-1]))
        if not is_plain(block)
    }
