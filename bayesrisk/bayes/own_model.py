"""Our sampler, on a user's own PyMC model."""

from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING, Any, NoReturn

import numpy as np
import xarray as xr

from bayesrisk import engine
from bayesrisk.bayes.compat import inference_data, pm
from bayesrisk.bayes.diagnostics import chain_faults, chain_table
from bayesrisk.bayes.mode import around_mode, differenced
from bayesrisk.bayes.sampling import Draws, Launch, Settings, Target, run_chains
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
_CAUTIOUS_SD = 0.1


class _Joint:
    """Graph functions of one flat point, which holds the model's transformed variables."""

    def __init__(self, model: "PyMCModel", seed: int) -> None:
        with engine.building_graph():
            start = model.initial_point(seed)
        self.model, self.pieces = model, {x: start[x.name] for x in model.value_vars}
        self.start = np.hstack([x.ravel() for x in self.pieces.values()]).astype(float)
        self.labels = [x.name for x, own in self.pieces.items() for _ in range(own.size)]

    def __reduce__(self) -> NoReturn:
        raise TypeError("A PyMC model can change, so only its graph may be a key of compiled code.")

    def _at(self, outputs: Sequence[Tensor], point: Tensor) -> list[Tensor]:
        from pytensor.compile import SharedVariable
        from pytensor.graph import clone_replace, graph_inputs, rewrite_graph
        from pytensor.graph.traversal import ancestors
        from pytensor.scan.op import Scan

        shared = [x for x in graph_inputs(outputs) if isinstance(x, SharedVariable)]
        first, known = 0, {x: pt.constant(x.get_value()) for x in shared if hasattr(x, "ndim")}
        for variable, own in self.pieces.items():
            piece = point[first : (first := first + own.size)]
            known[variable] = piece.reshape(own.shape).astype(variable.dtype)
        outputs = clone_replace(list(outputs), known)
        rewrites = "ShapeOpt", "canonicalize", "stabilize", "local_check_parameter_to_ninf_switch"
        if any(isinstance(getattr(x.owner, "op", None), Scan) for x in ancestors(outputs)):
            # Only the whole set of rewrites gives a scan's buffers a static size.
            unwanted = "cxx_only", "BlasOpt", "fusion", "inplace", "scan_save_mem_prealloc"
            return rewrite_graph(outputs, include=(*rewrites, "fast_run", "jax"), exclude=unwanted)
        return rewrite_graph(outputs, include=rewrites)

    def log_density(self, point: Tensor) -> Tensor:
        return self._at([self.model.logp()], point)[0]

    def named(self, point: Tensor) -> dict[str, Tensor]:
        wanted = {x.name for x in self.model.unobserved_RVs}
        outputs = [x for x in self.model.unobserved_value_vars if x.name in wanted]
        return dict(zip([x.name for x in outputs], self._at(outputs, point), strict=True))

    def launch(self, chains: int, rng: np.random.Generator) -> Launch:
        size, slope = len(self.start), nuts.kernel(_Joint.log_density, self).slope
        for spread in np.linspace(0, 2, 200):
            start = self.start + spread * rng.standard_normal(size)
            if np.isfinite(np.hstack(slope(start))).all():
                break
        else:
            raise ParameterError(
                "The density is 0 at and around the model's initial point. Give the variables "
                "admissible values through initval=."
            )
        if size <= _MOST_FOR_MODE:
            everywhere = np.outer([-np.inf, np.inf], np.ones(size))
            mode, failure = maximise(partial(differenced, slope, ()), start, everywhere, 60)
            # The funnel of a centred hierarchy has no mode.
            if not failure:
                return Launch((), *around_mode(slope, (), mode, chains, rng))
        return Launch((), start, _CAUTIOUS_SD * np.eye(size), np.zeros((chains, size)))

    def labelled(self, values: dict[str, np.ndarray], leading: tuple[str, ...]) -> xr.Dataset:
        def dims(name: str, count: int) -> tuple[str, ...]:
            own = self.model.named_vars_to_dims.get(name) or [None] * count
            return *leading, *(dim or f"{name}_dim_{i}" for i, dim in enumerate(own))

        found = xr.Dataset({n: (dims(n, x.ndim - len(leading)), x) for n, x in values.items()})
        given = {dim: self.model.coords.get(dim) or range(n) for dim, n in found.sizes.items()}
        return found.assign_coords({dim: list(labels) for dim, labels in given.items()})


def sample_pymc(
    model: "PyMCModel | None" = None,
    draws: int = 1000,
    chains: int = 4,
    *,
    seed: Seed = None,
    tune: int = 500,
    target_accept: float | None = None,
    progressbar: bool | None = None,
) -> Any:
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
    model = pm.Model.get_context(error_if_none=False) if model is None else model
    if not isinstance(model, pm.Model) or not model.free_RVs:
        raise ArgumentError("Pass a pm.Model with free variables, or call this inside its block.")
    if model.discrete_value_vars:
        raise ArgumentError(f"{model.discrete_value_vars} are discrete; use pm.sample for those.")
    settings, rng = Settings(draws, chains, tune, target_accept, progressbar), as_generator(seed)
    with waiting("Compiling and sampling", progressbar):
        joint = _Joint(model, int(rng.integers(2**30)))
        target = Target(_Joint.log_density, joint, (), len(joint.start))
        points, statistics = run_chains(target, partial(joint.launch, chains, rng), settings, rng)
        named = engine.batched(_Joint.named, joint)(np.concatenate(points))
    if faults := chain_faults(Draws(points, statistics), chain_table(points, joint.labels)):
        warn(" ".join(faults.values()), SamplingWarning)
    named = {name: x.reshape(chains, draws, *x.shape[1:]) for name, x in named.items()}
    observed = {x.name: engine.constant_value(model.rvs_to_values[x]) for x in model.observed_RVs}
    groups = {"posterior": named, "sample_stats": statistics}
    labelled = {name: joint.labelled(x, ("chain", "draw")) for name, x in groups.items()}
    return inference_data(labelled | {"observed_data": joint.labelled(observed, ())})
