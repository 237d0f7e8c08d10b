"""The joint prior: for each named parameter a user's distribution, a learned one or the default."""

from collections.abc import Hashable, Iterable, Mapping

import numpy as np
import pandas as pd

from bayesrisk import engine
from bayesrisk.bayes.compat import pm
from bayesrisk.bayes.given_priors import (
    check_prior,
    describe_distribution,
    lkj_eta,
    plain_arguments,
    support_of,
)
from bayesrisk.bayes.learned_parts import is_learned_variance, learned_source, not_learned_flag
from bayesrisk.bayes.learned_prior import LearnedPrior, learned_prior
from bayesrisk.bayes.persistence import PersistencePrior, recursion_in
from bayesrisk.dynamics.covariances.base import diagonal
from bayesrisk.dynamics.variances.linear import PERSISTENCE
from bayesrisk.exceptions import ParameterError
from bayesrisk.lazy import pt
from bayesrisk.learned.argument import OTHERS, Priors, as_priors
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
)
from bayesrisk.parameters.space import Space
from bayesrisk.process.filtering import Process

_PERSISTENCE = Parameter(PERSISTENCE, lower=0)
# By the kind of a matrix: what its prior describes, if that is not each of its cells.
_SUBJECTS = {"stochastic": ", for each probability of leaving a regime for another"}


class JointPrior:
    """The prior of all parameters, within the admissible region. Equal ones share compiled code.

    `given` holds the user's distributions by name. The other parameters have any learned prior, or
    else their defaults. With `only`, it is the prior of those parameters alone.

    A learned prior has heavy tails in its own coordinates, so its density in the parameters has no
    highest point. A prior `for_mode` therefore keeps that part in its own coordinates.
    """

    def __init__(
        self,
        process: Process,
        given: Priors,
        only: tuple[str, ...] | None = None,
        for_mode: bool = False,
    ) -> None:
        self.given = as_priors(given)
        names = sorted(set(self.given) - {OTHERS})
        is_a_parameter = PERSISTENCE in [x.name for x in process.space().parameters]
        on_the_persistence = PERSISTENCE in names and not is_a_parameter
        _check_given(process.space(), {x: self.given[x] for x in names}, on_the_persistence)
        supports = {name: support_of(name, self.given[name]) for name in names}
        self.space = process.space(supports, only)
        signatures = [(name, engine.signature(self.given[name])) for name in names]
        self._source = learned_source(process, self.given.get(OTHERS))
        is_learned = self._source is not None and is_learned_variance(process)
        recursion = recursion_in(process)
        has_a_bound = recursion is not None and recursion.stationary
        self._is_cut_by_stationarity = has_a_bound and not (is_learned or on_the_persistence)
        self._persistence = None
        if on_the_persistence:
            self._persistence = PersistencePrior.of(process, names, is_learned)
        self._replaced = (*names, *self._shares)
        self._learned = learned_prior(self._source, process, self.space, self._replaced)
        self._for_mode = for_mode and self.is_learned
        self._not_learned = {}
        if OTHERS in self.given:
            self._not_learned = not_learned_flag(process, self._replaced)
        self._key = (self.space, self._source, self._for_mode, *signatures)
        self._hash = hash(self._key)
        self._arguments = {name: plain_arguments(self.given[name]) for name in names}

    def __eq__(self, other: object) -> bool:
        return isinstance(other, JointPrior) and self._key == other._key

    def __hash__(self) -> int:
        return self._hash

    @property
    def is_learned(self) -> bool:
        return self._learned is not None

    @property
    def is_cut_by_stationarity(self) -> bool:
        """Whether it has mass beyond the bound on the persistence, unlike one made for that."""
        return self._is_cut_by_stationarity

    @property
    def learned(self) -> LearnedPrior | None:
        return self._learned

    @property
    def _shares(self) -> tuple[str, ...]:
        """The coefficients that follow from a prior on the persistence."""
        return () if self._persistence is None else self._persistence.names

    @property
    def own_stage(self) -> LearnedPrior | None:
        """The learned prior, if its terms are all of `log_density`."""
        has_others = self._separate(self.space.free) or self._shares
        return self._learned if self._for_mode and not has_others else None

    def graph_form(self) -> Hashable:
        forms: list[Hashable] = [self._shares]
        if self._learned is not None:
            forms += [self._learned.graph_form(), self._for_mode]
        for name, arguments in self._arguments.items():
            distribution = self.given[name]
            # Plain arguments are inputs of the graph, so they are no part of its form.
            form = distribution.owner.op if arguments else engine.signature(distribution)
            forms.append((name, form))
        return self.space.graph_form(), *forms

    def graph_numbers(self) -> list[np.ndarray]:
        numbers = list(self.space.graph_numbers())
        for arguments in self._arguments.values():
            numbers.extend(arguments)
        if self._learned is not None:
            numbers.extend(self._learned.graph_numbers())
        return numbers

    def log_density(
        self, params: Params, scale: Scale, only: Iterable[Parameter] | None = None
    ) -> Tensor:
        """Return the log-prior, up to a constant. Under a learned one, `only` must be all."""
        with_held = {**self.space.held_graph(), **params}
        parameters = list(only or self.space.free)
        total = sum(self._log_prior(x, with_held, scale) for x in self._separate(parameters))
        if self._persistence is not None and any(x.name in self._shares for x in parameters):
            total += self._persistence_term(self._persistence, with_held, scale)
            total += self._persistence.log_share_density(with_held)
        if self._learned is None:
            return total
        total += self._learned.terms(with_held, scale).sum()
        return total if self._for_mode else total + self._learned.log_jacobian(with_held, scale)

    def _separate(self, parameters: Iterable[Parameter]) -> list[Parameter]:
        """Those that have a prior of their own."""
        learned = () if self._learned is None else self._learned.names
        return [x for x in parameters if x.name not in (*learned, *self._shares)]

    def _persistence_term(self, prior: PersistencePrior, params: Params, scale: Scale) -> Tensor:
        value = prior.recursion.persistence_at(params)
        return self._log_prior(_PERSISTENCE, {PERSISTENCE: value}, scale)

    def terms(self, entries: Tensor, scale: Scale) -> dict[str, Tensor]:
        """Return the log-prior of each free parameter, or that of its learned coordinate."""
        params = self.space.params_graph(entries)
        terms = {x.name: self._log_prior(x, params, scale) for x in self._separate(self.space.free)}
        if self._persistence is not None:
            terms[PERSISTENCE] = self._persistence_term(self._persistence, params, scale)
        if self._learned is not None:
            learned_terms = self._learned.terms(params, scale)
            terms |= {name: learned_terms[i] for i, name in enumerate(self._learned.names)}
        return terms

    def learned_centre(self, scale: Scale) -> np.ndarray | None:
        """Return the usual start, with the learned parameters at their prior's centre."""
        if self._learned is None:
            return None
        start = self.space.starts(scale)[0].copy()
        for block, positions in self.space.by_block(np.arange(len(start))):
            centre = self._learned.centre_of(block)
            if centre is not None and not set(self._replaced) & set(block.labels):
                start[positions] = centre
        return start

    def flags(
        self, entries: np.ndarray, scale: Scale, log_density: float = -np.inf
    ) -> dict[str, str]:
        """Say where nothing was learned, and where these values are far from what was.

        Their `log_density`, if it is known, can save work.
        """
        if self._learned is None:
            return dict(self._not_learned)
        if self.own_stage is not None and self._learned.rules_out_conflict(log_density):
            return dict(self._not_learned)
        return self._not_learned | self._learned.conflict_flag(self.space.params(entries), scale)

    def _log_prior(self, parameter: Parameter, params: Params, scale: Scale) -> Tensor:
        value = params[parameter.name]
        layout = layout_of(parameter)
        distribution = self.given.get(parameter.name)
        if distribution is None:
            return _default_log_prior(parameter, params, scale)
        eta = lkj_eta(distribution)
        if eta is not None:
            return _lkj_log_density(value, eta)
        arguments = self._arguments[parameter.name]
        if arguments:
            distribution = distribution.owner.op(*map(engine.number, arguments))
        if distribution.ndim == 0:
            # A scalar distribution is the prior of each free entry.
            value = layout.entries(value)
        return pm.logp(distribution, value).sum()

    def improper(self, scale: Scale) -> list[str]:
        """List the parameters that have a flat prior on an unbounded range."""
        lower, upper = self.space.box(scale)
        names = []
        for parameter, width in zip(self.space.owners, upper - lower, strict=True):
            distribution = self.given.get(parameter.name)
            if distribution is None or not isinstance(distribution.owner.op, pm.Flat | pm.HalfFlat):
                continue
            # A reciprocal coordinate has a finite box even where the parameter has no bound.
            if np.isinf(width) or (parameter.reciprocal and np.isinf(parameter.upper)):
                names.append(parameter.name)
        return names

    def table(self, scale: Scale) -> pd.DataFrame:
        """Describe each free parameter's prior and range in words."""
        learned = {} if self._learned is None else self._learned.descriptions(scale)
        rows = {
            x.name: (learned.get(x.name) or self._describe(x, scale), describe_range(x))
            for x in self.space.free
        }
        if self._persistence is not None:
            rows[PERSISTENCE] = self._describe(_PERSISTENCE, scale), describe_range(_PERSISTENCE)
        table = pd.DataFrame.from_dict(rows, orient="index", columns=["prior", "range"])
        return table.rename_axis("parameter")

    def _describe(self, parameter: Parameter, scale: Scale) -> str:
        if parameter.name in self._shares:
            return "even over what the persistence leaves"
        subject = _SUBJECTS.get(layout_of(parameter).kind, "")
        if parameter.name in self.given:
            return describe_distribution(self.given[parameter.name]) + subject
        text = self._describe_default(parameter, scale) + subject
        return text if self._source is None else f"{text} (nothing was learned for it)"

    def _describe_default(self, parameter: Parameter, scale: Scale) -> str:
        layout = layout_of(parameter)
        text = repr(default_prior(parameter))
        if layout.kind == "symmetric":
            text += " on the variances, LKJ(eta=1) on the correlations"
        if parameter.frame:
            return f"{text}, relative to the other parameters and the returns' spread"
        if self.space.dim > 1 or parameter.regressors:
            if parameter.units or layout.powers or parameter.regressors:
                text += ", for standardised returns"
            return text
        origin, unit = origin_and_unit(parameter, scale)
        if parameter.units:
            text = f"{unit:.4g} * {text}"
        if parameter.centred:
            text = f"{origin:.4g} + {text}"
        return text


def _check_given(space: Space, given: Mapping[str, Tensor], on_the_persistence: bool) -> None:
    free = {parameter.name: parameter for parameter in space.free}
    if on_the_persistence:
        free[PERSISTENCE] = _PERSISTENCE
    for name, distribution in given.items():
        if name not in free:
            state = "held fixed" if name in space.held else "not in the model"
            raise ParameterError(
                f"There is a prior for {name!r}, which is {state}. The free parameters are: "
                f"{', '.join(free)}."
            )
        check_prior(free[name], distribution)


def _default_log_prior(parameter: Parameter, params: Params, scale: Scale) -> Tensor:
    """Evaluate the parameter's default prior, which describes it in standard units."""
    value = params[parameter.name]
    layout = layout_of(parameter)
    prior = default_prior(parameter)
    if layout.kind == "correlation":
        return _lkj_log_density(value, prior.arguments["eta"])

    if parameter.frame:
        origin, unit = frame_of(parameter, params, scale)
        zeros = 0 * value  # broadcasts them to the parameter's shape
        origin = layout.entries(origin + zeros)
        unit = layout.entries(unit + zeros)
    else:
        origin, unit = origin_and_unit(parameter, scale)
    standardised = (layout.entries(value) - origin) / unit
    log_unit = pt.log(unit * np.ones(parameter.size or 1)).sum()

    distribution = getattr(pm, prior.distribution).dist(**prior.arguments)
    if layout.kind == "symmetric":
        # The prior is on the variances, and uniform over the correlations.
        rows, columns = layout.cells
        variances = standardised[np.flatnonzero(np.equal(rows, columns))]
        log_jacobians = (layout.shape[0] - 1) / 2 * pt.log(variances)
        return (pm.logp(distribution, variances) - log_jacobians).sum() - log_unit
    return pm.logp(distribution, standardised).sum() - log_unit


def _lkj_log_density(correlation: Tensor, eta: float) -> Tensor:
    """Return (η − 1) log det R, the LKJ log-density without its constant."""
    if eta == 1:
        # PyMC needs a log-density that depends on its value, even a uniform one.
        return 0 * correlation.sum()
    return 2 * (eta - 1) * pt.log(diagonal(pt.linalg.cholesky(correlation))).sum()
