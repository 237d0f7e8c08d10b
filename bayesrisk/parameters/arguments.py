"""Check the arguments that many calls share."""

from numbers import Real

import numpy as np

from bayesrisk.exceptions import ArgumentError

Seed = int | np.random.Generator | np.random.SeedSequence | None


def as_floats(name: str, value: object) -> np.ndarray:
    try:
        if value is not None:
            return np.asarray(value, dtype=float)
    except (TypeError, ValueError):
        pass
    raise ArgumentError(f"{name} must be a number or an array of numbers, not {value!r}.")


def as_alpha(alpha: object, name: str = "alpha") -> np.ndarray:
    """Tail probabilities. A confidence level or a percentage gets a hint."""
    levels = as_floats(name, alpha)
    for level in levels[~((levels > 0) & (levels < 0.5))].ravel()[:1]:
        share = level / 100 if level >= 1 else level
        meant = min(share, 1 - share)
        raise ArgumentError(
            f"{name} is the tail probability, above 0 and below 0.5, but {level:g} was given; "
            f"did you mean {name}={meant if 0 < meant < 0.5 else 0.01:.6g}?"
        )
    return levels


def one_alpha(alpha: object) -> float:
    if (levels := as_alpha(alpha)).size != 1:
        raise ArgumentError(f"Give one alpha here, not {alpha}.")
    return levels.item()


def check_probability(name: str, value: object, example: float) -> None:
    if not (isinstance(value, Real) and 0 < float(value) < 1):
        raise ArgumentError(f"{name} must lie between 0 and 1, such as {example}, not {value!r}.")


def as_generator(seed: Seed) -> np.random.Generator:
    try:
        return np.random.default_rng(seed)
    except (TypeError, ValueError):
        raise ArgumentError(
            f"seed must be a whole number of at least 0 or a NumPy Generator, not {seed!r}."
        ) from None
