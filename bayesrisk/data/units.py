"""What the numbers in a series of returns mean."""

from collections.abc import Mapping

import numpy as np


def recorded_units(attrs: Mapping[str, object], values: np.ndarray) -> str | None:
    """The units that the reader noted in `attrs`."""
    units = attrs.get("units")
    return units if isinstance(units, str) else None
