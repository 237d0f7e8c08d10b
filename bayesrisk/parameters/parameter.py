"""The declaration of one parameter."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from bayesrisk.exceptions import ParameterError
from bayesrisk.parameters.layout import Layout
from bayesrisk.public import offered_names

Tensor = Any  # a PyTensor variable
Params = Mapping[str, Any]  # values by name: tensors inside a graph, arrays outside
# One start, or a tuple of them; for several assets, also a function of their correlation.
Starts = ArrayLike | Callable[[np.ndarray], ArrayLike]
# Origin and unit from other parameters and the spread; see `Relative`.
Frame = Callable[[Params, Tensor], tuple[Tensor, Tensor]]
# How far a given value may overstep a closed edge. Other optimisers keep to theirs no better.
ROUNDING = 1e-6


class Scale(NamedTuple):
    """The mean and standard deviation of the fitted returns: all that sets the units."""

    location: Tensor
    spread: Tensor
    correlation: Tensor = None  # of several assets, for start values
    regressors: Tensor = None  # their standard deviations
    measure: Tensor = None  # the mean log of a realised measure


UNIT_SCALE = Scale(np.float64(0), np.float64(1))


def unit_scale(dim: int) -> Scale:
    return UNIT_SCALE if dim == 1 else Scale(np.zeros(dim), np.ones(dim), np.eye(dim))


class Prior:
    """A default prior: the name of a PyMC distribution and its arguments.

    It describes the parameter in standard units, so it follows the scale of the data.

    Examples
    --------
    >>> Prior("Gamma", alpha=2, beta=0.1)
    Gamma(alpha=2, beta=0.1)
    """

    def __init__(self, distribution: str, **arguments: float) -> None:
        self.distribution = distribution
        self.arguments = {name: np.float64(value) for name, value in arguments.items()}

    def __repr__(self) -> str:
        listed = ", ".join(f"{name}={value:g}" for name, value in self.arguments.items())
        return f"{self.distribution}({listed})"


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
    start: Starts = field(default=0.0, kw_only=True)
    prior: Prior | None = field(default=None, kw_only=True)
    units: float = field(default=0, kw_only=True)
    centred: bool = field(default=False, kw_only=True)
    reciprocal: bool = field(default=False, kw_only=True)
    search: tuple[float, float] = field(default=(-np.inf, np.inf), kw_only=True)
    size: int | None = field(default=None, kw_only=True)
    axis: str = field(default="", kw_only=True)
    spread_scalar: bool = field(default=False, kw_only=True)
    layout: Layout | None = field(default=None, kw_only=True, repr=False)
    frame: Frame | None = field(default=None, kw_only=True, repr=False)
    regressors: slice | None = field(default=None, kw_only=True, repr=False)  # that it multiplies

    def __post_init__(self) -> None:
        if self.closed not in ("neither", "lower", "upper", "both") or self.lower >= self.upper:
            raise ParameterError(
                f"{self.name} needs lower < upper, and closed as 'neither', 'lower', 'upper' or "
                "'both'."
            )

    def __dir__(self) -> list[str]:
        return offered_names(self)


_SCALAR = Layout({})


def layout_of(parameter: Parameter) -> Layout:
    if parameter.layout is not None:
        return parameter.layout
    if parameter.size is None:
        return _SCALAR
    return Layout({parameter.axis or f"{parameter.name}_entry": parameter.size})


def shape_of(parameter: Parameter) -> tuple[int, ...]:
    return layout_of(parameter).shape


def axis_of(parameter: Parameter) -> tuple[str, ...]:
    return tuple(layout_of(parameter).axes)


def labels_of(parameter: Parameter) -> list[str]:
    """One label for each entry, such as ``alpha[2]``; see `asset_label` for assets."""
    return [parameter.name + suffix for suffix in layout_of(parameter).suffixes()]


def closed_ends(parameter: Parameter) -> tuple[bool, bool]:
    return parameter.closed in ("lower", "both"), parameter.closed in ("upper", "both")


def origin_and_unit(parameter: Parameter, scale: Scale) -> tuple[Tensor, Tensor]:
    """The pair for which value = origin + unit × the value in standard units."""
    origin = scale.location if parameter.centred else 0.0
    if parameter.regressors is not None:
        own = 1.0 if scale.regressors is None else scale.regressors[parameter.regressors]
        return origin, scale.spread**parameter.units / own
    if parameter.layout is not None and parameter.layout.powers:
        return origin, parameter.layout.units(scale.spread)
    return origin, scale.spread**parameter.units if parameter.units else 1.0


def frame_of(parameter: Parameter, params: Params, scale: Scale) -> tuple[Tensor, Tensor]:
    assert parameter.frame is not None
    measure = np.float64(0) if scale.measure is None else scale.measure
    return parameter.frame({**params, "_measure": measure}, scale.spread)


def starts_of(parameter: Parameter, correlation: Tensor = None) -> list[np.ndarray]:
    """The entries of each start. For several assets, it may depend on `correlation`."""
    start = parameter.start(correlation) if callable(parameter.start) else parameter.start
    layout, starts = layout_of(parameter), start if isinstance(start, tuple) else (start,)
    return [layout.entries(np.broadcast_to(np.asarray(x, float), layout.shape)) for x in starts]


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


def as_numbers(name: str, value: object) -> np.ndarray:
    try:
        return np.array(value, dtype=float)
    except (TypeError, ValueError):
        raise ParameterError(f"{name} must be a number, not {value!r}.") from None


def checked_value(parameter: Parameter, value: object) -> np.ndarray:
    """`value` in the parameter's shape, or an error that says what is wrong with it."""
    values = as_numbers(parameter.name, value)
    layout = layout_of(parameter)
    cells = int(np.prod(layout.shape))
    if parameter.spread_scalar and values.size != cells == values.size * layout.shape[-1]:
        values = np.repeat(values, layout.shape[-1])
    if values.size != cells or (values.ndim > 1 and values.shape != layout.shape):
        wanted = f"{cells} values" if layout.shape else "one value"
        if max(values.ndim, len(layout.shape)) > 1:
            wanted += f", in the shape {layout.shape}"
        raise ParameterError(f"{parameter.name} takes {wanted}, not {values.size}.")
    values = values.reshape(layout.shape)
    entries = layout.entries(values)
    if not np.allclose(layout.value(entries), values, rtol=1e-8, atol=0, equal_nan=True):
        raise ParameterError(f"{parameter.name} must be {layout.description()}.")
    lower_closed, upper_closed = closed_ends(parameter)
    inside = np.clip(entries, parameter.lower, parameter.upper)
    over = np.where(entries < inside, lower_closed, (entries > inside) & upper_closed)
    if over.any() and not parameter.units and np.allclose(entries, inside, 0, ROUNDING):
        entries, values = inside, np.asarray(layout.value(inside))
    if not np.all(in_range(parameter, entries)):
        raise ParameterError(
            f"{parameter.name}={values.tolist()} is outside its range {describe_range(parameter)}."
        )
    return values


def in_range(parameter: Parameter, value: Tensor) -> Tensor:
    """For each entry of a tensor or an array."""
    lower_closed, upper_closed = closed_ends(parameter)
    above = value >= parameter.lower if lower_closed else value > parameter.lower
    return above & (value <= parameter.upper if upper_closed else value < parameter.upper)
