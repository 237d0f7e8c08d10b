"""Our sampler, on a user's own PyMC model."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING, NoReturn

import numpy as np
import xarray as xr

from bayesrisk import engine
from bayesrisk.bayes.chains import Launch, Target, launch_around_mode, run_chains
from bayesrisk.bayes.compat import az, inference_data, pm
from bayesrisk.bayes.diagnostics import chain_flags, chain_table
from bayesrisk.bayes.mode import numerical_derivatives, unbounded_box
from bayesrisk.bayes.sampling import Draws, Settings
from bayesrisk.engine import nuts
from bayesrisk.estimation.optimisers.newton import maximise
from bayesrisk.exceptions import ArgumentError, ParameterError, SamplingWarning, warn
from bayesrisk.lazy import pt
from bayesrisk.parameters.arguments import Seed, as_generator
from bayesrisk.parameters.parameter import Tensor
from bayesrisk.progress import waiting

if TYPE_CHECKING:
    from pymc import Model as PyMCModel

# With more coordinates than this, the Hessian costs more than it saves.
_MOST_FOR_MODE = 150
# Without a mode, the warm-up starts from this standard deviation in every coordinate.
_CAUTIOUS_SD = 0.1


class _FlatModel:
    """A PyMC model as graph functions of one point, which holds all its transformed variables."""

    def __init__(self, model: "PyMCModel", seed: int) -> None:
        with engine.building_graph():
            initial_point = model.initial_point(seed)
        self.model = model
        self.initial_values = {
            variable: initial_point[variable.name] for variable in model.value_vars
        }
        pieces = [value.ravel() for value in self.initial_values.values()]
        self.start = np.hstack(pieces).astype(float)
        self.labels: list[str] = []
        for variable, value in self.initial_values.items():
            self.labels += [variable.name] * value.size

    def __reduce__(self) -> NoReturn:
        raise TypeError("A PyMC model can change, so only its graph may be a key of compiled code.")

    def _as_functions_of(self, point: Tensor, outputs: Sequence[Tensor]) -> list[Tensor]:
        """Rebuild the outputs from slices of `point`, with the model's data as constants."""
        from pytensor.compile import SharedVariable
        from pytensor.graph import clone_replace, graph_inputs

        replacements = {}
        for variable in graph_inputs(outputs):
            # A random generator is shared too, but is no array.
            if isinstance(variable, SharedVariable) and hasattr(variable, "ndim"):
                replacements[variable] = pt.constant(variable.get_value())
        first = 0
        for variable, value in self.initial_values.items():
            piece = point[first : first + value.size]
            replacements[variable] = piece.reshape(value.shape).astype(variable.dtype)
            first += value.size
        return _rewritten(clone_replace(list(outputs), replacements))

    def log_density(self, point: Tensor) -> Tensor:
        return self._as_functions_of(point, [self.model.logp()])[0]

    def variables(self, point: Tensor) -> dict[str, Tensor]:
        """Return the free and deterministic variables by name, on their own scales."""
        wanted = {variable.name for variable in self.model.unobserved_RVs}
        outputs = [output for output in self.model.unobserved_value_vars if output.name in wanted]
        names = [output.name for output in outputs]
        return dict(zip(names, self._as_functions_of(point, outputs), strict=True))

    def launch(self, chains: int, rng: np.random.Generator) -> Launch:
        """Start the chains around the mode, or at the initial point if no mode is found."""
        value_and_gradient = nuts.kernel(_FlatModel.log_density, self).slope
        start = self._finite_start(value_and_gradient, rng)
        size = len(start)
        if size <= _MOST_FOR_MODE:
            evaluate = partial(numerical_derivatives, value_and_gradient, ())
            mode, failure = maximise(evaluate, start, unbounded_box(size), maxiter=60)
            # The funnel of a centred hierarchy has no mode.
            if not failure:
                return launch_around_mode(value_and_gradient, (), mode, chains, rng)
        return Launch((), start, _CAUTIOUS_SD * np.eye(size), np.zeros((chains, size)))

    def _finite_start(
        self, value_and_gradient: engine.Compiled, rng: np.random.Generator
    ) -> np.ndarray:
        """Search ever further from the initial point for a finite log-density and gradient."""
        for jitter in np.linspace(0, 2, 200):
            start = self.start + jitter * rng.standard_normal(len(self.start))
            value, gradient = value_and_gradient(start)
            if np.isfinite(value) and np.isfinite(gradient).all():
                return start
        raise ParameterError(
            "The density is 0 at and around the model's initial point. Give the variables "
            "admissible values through initval=."
        )


def _rewritten(outputs: list[Tensor]) -> list[Tensor]:
    """Apply the rewrites that a PyMC graph needs before the engine can compile it."""
    from pytensor.graph import rewrite_graph
    from pytensor.graph.traversal import ancestors
    from pytensor.scan.op import Scan

    rewrites = ("ShapeOpt", "canonicalize", "stabilize", "local_check_parameter_to_ninf_switch")
    ops = [variable.owner.op for variable in ancestors(outputs) if variable.owner is not None]
    if any(isinstance(op, Scan) for op in ops):
        # Only the whole set of rewrites gives a scan's buffers a static size.
        unwanted = ("cxx_only", "BlasOpt", "fusion", "inplace", "scan_save_mem_prealloc")
        return rewrite_graph(outputs, include=(*rewrites, "fast_run", "jax"), exclude=unwanted)
    return rewrite_graph(outputs, include=rewrites)


def _as_dataset(
    model: "PyMCModel", arrays: Mapping[str, np.ndarray], leading_dims: tuple[str, ...]
) -> xr.Dataset:
    """Label the arrays with the model's dims and coordinates, as ``pm.sample`` does."""
    variables = {}
    for name, values in arrays.items():
        declared = model.named_vars_to_dims.get(name) or [None] * (values.ndim - len(leading_dims))
        dims = [dim or f"{name}_dim_{axis}" for axis, dim in enumerate(declared)]
        variables[name] = ((*leading_dims, *dims), values)
    dataset = xr.Dataset(variables)
    coords = {
        dim: list(model.coords.get(dim) or range(size)) for dim, size in dataset.sizes.items()
    }
    return dataset.assign_coords(coords)


def sample_pymc(
    model: "PyMCModel | None" = None,
    draws: int = 1000,
    chains: int = 4,
    *,
    seed: Seed = None,
    tune: int = 500,
    target_accept: float | None = None,
    progressbar: bool | None = None,
) -> "az.InferenceData | xr.DataTree":
    """Sample your own PyMC model by the compiled NUTS of `Model.sample`.

    For a model that holds `Model.observe`, this is many times faster than ``pm.sample``.

    Parameters
    ----------
    model : pymc.Model, optional
        By default, that of the enclosing ``with`` block. Its free variables must be continuous.
    draws, chains, seed, tune, target_accept, progressbar
        As for `Model.sample`.

    Returns
    -------
    InferenceData or DataTree
        As from ``pm.sample``: ``posterior``, ``sample_stats`` and ``observed_data``.

    Warns
    -----
    SamplingWarning
        If R-hat, an effective sample size or the divergences fail their checks.
    """
    if model is None:
        model = pm.Model.get_context(error_if_none=False)
    if not isinstance(model, pm.Model) or not model.free_RVs:
        raise ArgumentError("Pass a pm.Model with free variables, or call this inside its block.")
    if model.discrete_value_vars:
        raise ArgumentError(f"{model.discrete_value_vars} are discrete; use pm.sample for those.")
    settings = Settings(draws, chains, tune, target_accept, progressbar)
    rng = as_generator(seed)

    with waiting("Compiling and sampling", progressbar):
        flat_model = _FlatModel(model, int(rng.integers(2**30)))
        target = Target(_FlatModel.log_density, flat_model, (), len(flat_model.start))
        find_launch = partial(flat_model.launch, chains, rng)
        points, statistics = run_chains(target, find_launch, settings, rng)
        variables = engine.batched(_FlatModel.variables, flat_model)(np.concatenate(points))

    flags = chain_flags(Draws(points, statistics), chain_table(points, flat_model.labels))
    if flags:
        warn(" ".join(flags.values()), SamplingWarning)

    posterior = {
        name: values.reshape(chains, draws, *values.shape[1:]) for name, values in variables.items()
    }
    observed = {
        variable.name: engine.constant_value(model.rvs_to_values[variable])
        for variable in model.observed_RVs
    }
    groups = {
        "posterior": _as_dataset(model, posterior, ("chain", "draw")),
        "sample_stats": _as_dataset(model, statistics, ("chain", "draw")),
        "observed_data": _as_dataset(model, observed, ()),
    }
    return inference_data(groups)
