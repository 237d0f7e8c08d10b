"""The joint prior: a default or a user's distribution on each named parameter."""

from collections.abc import Hashable, Iterable, Mapping

import numpy as np
import pandas as pd

from bayesrisk import engine
from bayesrisk.bayes.compat import pm
from bayesrisk.dynamics.covariances.base import diagonal
from bayesrisk.exceptions import ParameterError
from bayesrisk.lazy import pt
from bayesrisk.parameters.parameter import (
    Parameter,
    Params,
    Scale,
    Tensor,
    default_prior,
    describe_range,
    frame_of,
    layout_of,
    origin_and_unit,
    shape_of,
)
from bayesrisk.process.filtering import Process


class JointPrior:
    """Independent priors, restricted to the admissible region. Equal ones share compiled code."""

    def __init__(
        self,
        process: Process,
        given: Mapping[str, Tensor] | None,
        only: tuple[str, ...] | None = None,
    ) -> None:
        if not isinstance(given, Mapping | None):
            raise ParameterError(
                "priors must be a dict, such as {'nu': pm.Exponential.dist(0.01)}."
            )
        self.given = dict(given or {})
        free = {parameter.name: parameter for parameter in process.space().free}
        for name, distribution in self.given.items():
            if name not in free:
                state = "held fixed" if name in process.space().held else "not in the model"
                raise ParameterError(
                    f"There is a prior for {name!r}, which is {state}. The free parameters are: "
                    f"{', '.join(free)}."
                )
            _check(free[name], distribution)
        supports = {name: _support(name, prior) for name, prior in sorted(self.given.items())}
        self.space = process.space(supports, only)
        self._key = (self.space, *((name, engine.signature(self.given[name])) for name in supports))
        self._hash = hash(self._key)
        self._arguments = {name: _arguments(self.given[name]) for name in supports}

    def __eq__(self, other: object) -> bool:
        return isinstance(other, JointPrior) and self._key == other._key

    def __hash__(self) -> int:
        return self._hash

    def graph_form(self) -> Hashable:
        return self.space.graph_form(), *(
            (name, self.given[name].owner.op if own else engine.signature(self.given[name]))
            for name, own in self._arguments.items()
        )

    def graph_numbers(self) -> list[np.ndarray]:
        return self.space.graph_numbers() + [x for own in self._arguments.values() for x in own]

    def log_density(
        self, params: Params, scale: Scale, only: Iterable[Parameter] | None = None
    ) -> Tensor:
        """Up to the constant that the restriction to the admissible region adds."""
        return sum(
            self._term(p, {**self.space.held_graph(), **params}, scale)
            for p in only or self.space.free
        )

    def terms(self, entries: Tensor, scale: Scale) -> dict[str, Tensor]:
        params = self.space.params_graph(entries)
        return {p.name: self._term(p, params, scale) for p in self.space.free}

    def _term(self, parameter: Parameter, params: Params, scale: Scale) -> Tensor:
        value = params[parameter.name]
        layout, given = layout_of(parameter), self.given.get(parameter.name)
        if given is not None and lkj_shape(given) is None:
            if arguments := self._arguments[parameter.name]:
                given = given.owner.op(*map(engine.number, arguments))
            return pm.logp(given, value if given.ndim else layout.entries(value)).sum()
        origin, unit = origin_and_unit(parameter, scale)
        if parameter.frame:
            frame = frame_of(parameter, params, scale)
            origin, unit = (layout.entries(x + 0 * value) for x in frame)
        standard = (layout.entries(value) - origin) / unit
        log_unit = pt.log(unit * np.ones(parameter.size or 1)).sum()
        prior = default_prior(parameter)
        if layout.kind == "correlation":
            eta = (given is not None and lkj_shape(given)) or prior.arguments["eta"]
            if eta == 1:
                return 0 * standard.sum()
            return 2 * (eta - 1) * pt.log(diagonal(pt.linalg.cholesky(value))).sum()
        distribution = getattr(pm, prior.distribution).dist(**prior.arguments)
        if layout.kind == "symmetric":
            # The prior is on the variances, and uniform over the correlations.
            variances = standard[np.flatnonzero(np.equal(*layout.cells))]
            terms = pm.logp(distribution, variances) - (layout.shape[0] - 1) / 2 * pt.log(variances)
            return terms.sum() - log_unit
        return pm.logp(distribution, standard).sum() - log_unit

    def improper(self, scale: Scale) -> list[str]:
        """The parameters with a flat prior on an unbounded range."""
        widths = np.diff(self.space.box(scale), axis=0)[0]
        return [
            p.name
            for p, width in zip(self.space.owners, widths, strict=True)
            if p.name in self.given
            and isinstance(self.given[p.name].owner.op, pm.Flat | pm.HalfFlat)
            and (np.isinf(width) or (p.reciprocal and np.isinf(p.upper)))
        ]

    def table(self, scale: Scale) -> pd.DataFrame:
        rows = {p.name: (self._describe(p, scale), describe_range(p)) for p in self.space.free}
        table = pd.DataFrame.from_dict(rows, orient="index", columns=["prior", "range"])
        return table.rename_axis("parameter")

    def _describe(self, parameter: Parameter, scale: Scale) -> str:
        if parameter.name in self.given:
            return _describe_distribution(self.given[parameter.name])
        prior = repr(default_prior(parameter))
        if layout_of(parameter).kind == "symmetric":
            prior += " on the variances, LKJ(eta=1) on the correlations"
        if parameter.frame:
            return f"{prior}, relative to the other parameters and the returns' spread"
        if self.space.dim > 1 or parameter.regressors:
            with_units = parameter.units or layout_of(parameter).powers or parameter.regressors
            return prior + ", for standardised returns" * bool(with_units)
        origin, unit = origin_and_unit(parameter, scale)
        shift = f"{origin:.4g} + " if parameter.centred else ""
        return shift + (f"{unit:.4g} * " if parameter.units else "") + prior


def lkj_shape(distribution: Tensor) -> float | None:
    """η of ``pm.LKJCorr``, whose value is laid out differently in PyMC 5 and 6."""
    node = distribution.owner
    if "lkjcorr" not in type(node.op).__name__.lower():
        return None
    return float(engine.constant_value(node.op.dist_params(node)[-1]).ravel()[0])


def _check(parameter: Parameter, distribution: Tensor) -> None:
    name = parameter.name
    if not isinstance(distribution, pt.TensorVariable) or distribution.owner is None:
        raise ParameterError(
            f"The prior of {name} must be a PyMC distribution such as pm.Normal.dist(0, 1), not "
            f"{distribution!r}. To hold {name} fixed, give its value to the part."
        )
    if not distribution.dtype.startswith("float"):
        raise ParameterError(f"The prior of {name} must be continuous.")
    if (eta := lkj_shape(distribution)) is not None:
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
            point = pt.as_tensor(np.full(shape_of(parameter), 0.5))
            density = pm.logp(distribution, point, warn_rvs=False)
        if not _is_constant(density):
            raise ValueError("its arguments are not all plain numbers; use observe() for that")
        engine.constant_value(density)
    except (ValueError, RuntimeError, TypeError, AssertionError) as error:
        reason = str(error).splitlines()[0]
        raise ParameterError(f"The prior of {name} has no usable density: {reason}.") from error


def _arguments(distribution: Tensor) -> list[np.ndarray]:
    """Those of a plain distribution. One that is built from others has none to change."""
    from pytensor.tensor.random.op import RandomVariable

    node = distribution.owner
    if not isinstance(node.op, RandomVariable) or distribution.ndim or lkj_shape(distribution):
        return []
    return [engine.constant_value(x).astype(float) for x in node.op.dist_params(node)]


def _is_constant(graph: Tensor) -> bool:
    from pytensor.graph.basic import Constant
    from pytensor.graph.traversal import graph_inputs

    return all(isinstance(root, Constant) for root in graph_inputs([graph]))


def _support(name: str, distribution: Tensor) -> tuple[float, float]:
    """Read from the transform that PyMC would sample the distribution under."""
    if lkj_shape(distribution) is not None:
        return -np.inf, np.inf
    node = distribution.owner
    transform = pm.distributions.transforms._default_transform(node.op, distribution)  # noqa: SLF001
    if transform is None or getattr(node.op, "ndim_supp", None):
        return -np.inf, np.inf
    with np.errstate(all="ignore"):
        lower, upper = (
            engine.constant_value(transform.backward(pt.as_tensor(np.float64(far)), *node.inputs))
            for far in (-1e300, 1e300)
        )
    if np.ptp(np.nan_to_num(lower)) or np.ptp(np.nan_to_num(upper)):
        raise ParameterError(f"The prior of {name} must have the same bounds for every entry.")
    least, most = float(lower.flat[0]), float(upper.flat[0])
    return least if least > -1e300 else -np.inf, most if most < 1e300 else np.inf


def _describe_distribution(distribution: Tensor) -> str:
    """Its name and quantiles. PyTensor does not keep the arguments as they were written."""
    if (eta := lkj_shape(distribution)) is not None:
        return f"LKJ(eta={eta:g})"
    name = getattr(distribution.owner.op, "_print_name", (str(distribution.owner.op),))[0]
    try:
        ends = [engine.constant_value(pm.icdf(distribution, np.float64(p))) for p in (0.05, 0.95)]
    except NotImplementedError:
        return f"{name}, as given"
    lower, upper = (np.array2string(end, formatter={"all": "{:.4g}".format}) for end in ends)
    return f"{name}, as given: 90% from {lower} to {upper}"
