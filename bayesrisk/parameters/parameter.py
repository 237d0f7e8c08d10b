"""The declaration of one parameter."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from bayesrisk.exceptions import ParameterError

Tensor = Any  # a PyTensor variable
Params = Mapping[str, Any]  # values by name: tensors inside a graph, arrays outside


class Scale(NamedTuple):
    """The mean and standard deviation of the fitted returns: all that sets the units."""

    location: Any
    spread: Any


UNIT_SCALE = Scale(np.float64(0), np.float64(1))


class Prior:
    """A default prior: the name of a PyMC distribution and its arguments.

    It describes the parameter in standard units, so it follows the scale of the data.

    Examples
    --------
    >>> Prior("Gamma", alpha=2, beta=0.1)
    Gamma(alpha=2, beta=0.1)
    """

    def __init__(self, distribution: str, **arguments: float) -> None:
        self._distribution = distribution
        self._arguments = {name: np.float64(value) for name, value in arguments.items()}

    def __repr__(self) -> str:
        listed = ", ".join(f"{name}={value:g}" for name, value in self._arguments.items())
        return f"{self._distribution}({listed})"


@dataclass(frozen=True)
class Parameter:
    """One named parameter: its range, start values, units and default prior.

    Parameters
    ----------
    name : str
        The name in constructors, results and ``priors=``.
    lower, upper : float
        The admissible range.
    closed : {"neither", "lower", "upper", "both"}
        Which ends belong to the range. An estimate can sit exactly on those.
    start : float or tuple
        Where estimation starts. Further entries of a tuple are tried if the first gives trouble.
    prior : Prior, optional
        The default prior. Without one: uniform on a bounded range, else a wide normal.
    units : float
        The power of the returns' units: 2 for a variance. `start` and `prior` describe the
        parameter divided by that power of the sample standard deviation.
    centred : bool
        Whether `start` and `prior` are measured from the sample mean.
    reciprocal : bool
        Estimate 1/value, which makes an infinite upper end reachable.
    search : tuple, optional
        A narrower range, in standard units, that estimators keep to.
    size : int, optional
        The length of a vector parameter.
    axis : str
        The dimension that labels a vector's entries in results.
    spread_scalar : bool
        Whether one number may be given for all the entries of a vector.
    """

    name: str
    lower: float = -np.inf
    upper: float = np.inf
    closed: str = field(default="neither", kw_only=True)
    start: Any = field(default=0.0, kw_only=True)
    prior: Prior | None = field(default=None, kw_only=True)
    units: float = field(default=0, kw_only=True)
    centred: bool = field(default=False, kw_only=True)
    reciprocal: bool = field(default=False, kw_only=True)
    search: tuple[float, float] = field(default=(-np.inf, np.inf), kw_only=True)
    size: int | None = field(default=None, kw_only=True)
    axis: str = field(default="", kw_only=True)
    spread_scalar: bool = field(default=False, kw_only=True)

    def __post_init__(self) -> None:
        if self.closed not in ("neither", "lower", "upper", "both") or self.lower >= self.upper:
            raise ParameterError(
                f"{self.name} needs lower < upper, and closed as 'neither', 'lower', 'upper' or "
                "'both'."
            )


def shape_of(parameter: Parameter) -> tuple[int, ...]:
    return () if parameter.size is None else (parameter.size,)


def axis_of(parameter: Parameter) -> tuple[str, ...]:
    return () if parameter.size is None else (parameter.axis or f"{parameter.name}_entry",)


def labels_of(parameter: Parameter) -> list[str]:
    """One label for each entry, counting from 1: ``alpha[1]``, ``alpha[2]``."""
    if parameter.size is None:
        return [parameter.name]
    return [f"{parameter.name}[{entry + 1}]" for entry in range(parameter.size)]


def closed_ends(parameter: Parameter) -> tuple[bool, bool]:
    return parameter.closed in ("lower", "both"), parameter.closed in ("upper", "both")


def origin_and_unit(parameter: Parameter, scale: Scale) -> tuple[Any, Any]:
    """The pair for which value = origin + unit × the value in standard units."""
    origin = scale.location if parameter.centred else 0.0
    return origin, scale.spread**parameter.units if parameter.units else 1.0


def starts_of(parameter: Parameter) -> list[np.ndarray]:
    starts = parameter.start if isinstance(parameter.start, tuple) else (parameter.start,)
    return [np.broadcast_to(np.asarray(start, float), shape_of(parameter)) for start in starts]


def default_prior(parameter: Parameter) -> Prior:
    if parameter.prior is not None:
        return parameter.prior
    if np.isfinite(parameter.upper - parameter.lower):
        return Prior("Uniform", lower=parameter.lower, upper=parameter.upper)
    start = float(starts_of(parameter)[0].mean())
    return Prior("Normal", mu=start, sigma=10 * max(1.0, abs(start)))


def describe_range(parameter: Parameter) -> str:
    lower_closed, upper_closed = closed_ends(parameter)
    opening, closing = "[" if lower_closed else "(", "]" if upper_closed else ")"
    return f"{opening}{parameter.lower:g}, {parameter.upper:g}{closing}"


def as_numbers(name: str, value: Any) -> np.ndarray:
    try:
        return np.array(value, dtype=float)
    except (TypeError, ValueError):
        raise ParameterError(f"{name} must be a number, not {value!r}.") from None


def checked_value(parameter: Parameter, value: Any) -> np.ndarray:
    """`value` in the parameter's shape, or an error that says what is wrong with it."""
    values = as_numbers(parameter.name, value)
    if parameter.spread_scalar and not values.ndim:
        values = np.full(shape_of(parameter), values)
    if values.size != (parameter.size or 1):
        wanted = f"{parameter.size} values" if parameter.size else "one value"
        raise ParameterError(f"{parameter.name} takes {wanted}, not {values.size}.")
    lower_closed, upper_closed = closed_ends(parameter)
    above = values >= parameter.lower if lower_closed else values > parameter.lower
    below = values <= parameter.upper if upper_closed else values < parameter.upper
    if not np.all(above & below):
        raise ParameterError(
            f"{parameter.name}={values.tolist()} is outside its range {describe_range(parameter)}."
        )
    return values.reshape(shape_of(parameter))


def axis_coordinates(parameters: Iterable[Parameter]) -> dict[str, np.ndarray]:
    """The labels along the axis of each vector parameter."""
    return {axis_of(p)[0]: np.arange(1, p.size + 1) for p in parameters if p.size}
