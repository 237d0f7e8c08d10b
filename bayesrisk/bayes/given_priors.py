"""Check and inspect a PyMC distribution that a user gives as a prior."""

import numpy as np

from bayesrisk import engine
from bayesrisk.bayes.compat import pm
from bayesrisk.exceptions import ParameterError
from bayesrisk.lazy import pt
from bayesrisk.parameters.parameter import Parameter, Tensor, layout_of, shape_of

# A finite stand-in for the end of the real line.
_FAR = 1e300


def lkj_eta(distribution: Tensor) -> float | None:
    """Return η of a ``pm.LKJCorr``, and None for any other distribution.

    Only η is ever used, since PyMC 5 and 6 lay out that distribution's value differently.
    """
    node = distribution.owner
    if "lkjcorr" not in type(node.op).__name__.lower():
        return None
    eta = node.op.dist_params(node)[-1]
    return float(engine.constant_value(eta).ravel()[0])


def check_prior(parameter: Parameter, distribution: Tensor) -> None:
    """Raise an error unless the distribution can be this parameter's prior."""
    name = parameter.name
    if not isinstance(distribution, pt.TensorVariable) or distribution.owner is None:
        raise ParameterError(
            f"The prior of {name} must be a PyMC distribution such as pm.Normal.dist(0, 1), not "
            f"{distribution!r}. To hold {name} fixed, give its value to the part."
        )
    if not distribution.dtype.startswith("float"):
        raise ParameterError(f"The prior of {name} must be continuous.")
    eta = lkj_eta(distribution)
    if eta is not None:
        if layout_of(parameter).kind != "correlation" or not eta > 0:
            raise ParameterError(
                f"An LKJ prior needs eta > 0 and a correlation matrix, not {name}."
            )
        return
    if distribution.type.shape not in ((), shape_of(parameter)):
        raise ParameterError(
            f"The prior of {name} has shape {distribution.type.shape}, but {name} has shape "
            f"{shape_of(parameter)}."
        )
    try:
        with engine.building_graph():
            value = pt.as_tensor(np.full(shape_of(parameter), 0.5))
            log_density = pm.logp(distribution, value, warn_rvs=False)
        if not _is_constant(log_density):
            raise ValueError("its arguments are not all plain numbers; use observe() for that")
        engine.constant_value(log_density)
    except (ValueError, RuntimeError, TypeError, AssertionError) as error:
        reason = str(error).splitlines()[0]
        raise ParameterError(f"The prior of {name} has no usable density: {reason}.") from error


def _is_constant(graph: Tensor) -> bool:
    from pytensor.graph.basic import Constant
    from pytensor.graph.traversal import graph_inputs

    return all(isinstance(root, Constant) for root in graph_inputs([graph]))


def plain_arguments(distribution: Tensor) -> list[np.ndarray]:
    """Return the arguments of a plain scalar distribution, and none for one built from others.

    They become inputs of the compiled code, so that other values of them compile nothing.
    """
    from pytensor.tensor.random.op import RandomVariable

    node = distribution.owner
    if not isinstance(node.op, RandomVariable) or distribution.ndim or lkj_eta(distribution):
        return []
    return [engine.constant_value(value).astype(float) for value in node.op.dist_params(node)]


def support_of(name: str, distribution: Tensor) -> tuple[float, float]:
    """Read the ends of the support from the transform under which PyMC would sample it."""
    if lkj_eta(distribution) is not None:
        return -np.inf, np.inf
    node = distribution.owner
    transform = pm.distributions.transforms._default_transform(node.op, distribution)  # noqa: SLF001
    is_multivariate = getattr(node.op, "ndim_supp", None)
    if transform is None or is_multivariate:
        return -np.inf, np.inf

    def bound_towards(far_point: float) -> float:
        with np.errstate(all="ignore"):
            image = transform.backward(pt.as_tensor(np.float64(far_point)), *node.inputs)
            bounds = engine.constant_value(image)
        if np.ptp(np.nan_to_num(bounds)):
            raise ParameterError(f"The prior of {name} must have the same bounds for every entry.")
        return float(bounds.flat[0])

    lower = bound_towards(-_FAR)
    upper = bound_towards(_FAR)
    return (lower if lower > -_FAR else -np.inf), (upper if upper < _FAR else np.inf)


def describe_distribution(distribution: Tensor) -> str:
    """Describe it by its name and quantiles, since PyTensor does not keep arguments as written."""
    eta = lkj_eta(distribution)
    if eta is not None:
        return f"LKJ(eta={eta:g})"
    op = distribution.owner.op
    name = getattr(op, "_print_name", (str(op),))[0]

    def quantile_text(probability: float) -> str:
        quantile = engine.constant_value(pm.icdf(distribution, np.float64(probability)))
        return np.array2string(quantile, formatter={"all": "{:.4g}".format})

    try:
        return f"{name}, as given: 90% from {quantile_text(0.05)} to {quantile_text(0.95)}"
    except NotImplementedError:
        return f"{name}, as given"
