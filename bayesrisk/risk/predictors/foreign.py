"""Answer from a user's forecaster that has only the methods of the protocol, as a pool's member."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, fields

import numpy as np
import xarray as xr

from bayesrisk.data.returns import Returns
from bayesrisk.exceptions import ArgumentError, accepted, check_options, keywords_of
from bayesrisk.options import Options
from bayesrisk.protocols import Fittable, Forecaster
from bayesrisk.risk.basis import Basis
from bayesrisk.risk.figures import MEASURES, SUFFIXES, Figures
from bayesrisk.risk.flags import flags_of
from bayesrisk.risk.laws.base import ConditionalMoments, TermStructure
from bayesrisk.risk.predictors.base import Answer, Flagged, Predictor
from bayesrisk.risk.question import Call, Question

# These go only to a method that takes them. Any other argument that it lacks is an error.
_OPTIONAL = ("ci_prob", "seed", "progressbar")


@dataclass(frozen=True, eq=False)
class _ForeignBasis(Basis):
    forecaster: Forecaster

    @property
    def estimation_flags(self) -> Mapping[str, str]:
        return self.forecaster.flags


def figures_from(answer: xr.Dataset, names: Sequence[str], question: Question) -> Figures:
    """Read a labelled answer. A figure or an interval that it lacks is NaN."""
    template = answer[names[0]]
    shape = [len(question.weights), len(question.levels)]
    if "asset" in template.dims:
        shape.append(question.dim)
    dims = [dim for dim in ("time", "alpha", "asset") if dim in template.dims]

    variables = {
        str(name): values.broadcast_like(template).transpose(*dims).values.reshape(shape)
        for name, values in answer.items()
        if name in {figure + suffix for figure in names for suffix in SUFFIXES.values()}
    }
    return Figures.from_variables(variables, names)


def _given_arguments(question: Question) -> Options:
    """The arguments that differ from their defaults, as the caller gave them."""
    call, defaults = question.call, Call(question.topic)
    arguments = {}
    for given, usual in ((call, defaults), (call.settings, defaults.settings)):
        for name in (field.name for field in fields(given)):
            value, default = getattr(given, name), getattr(usual, name)
            is_default = value is default or (np.isscalar(value) and value == default)
            if (
                name not in ("topic", "settings", "others", "with_band", "for_pool", *_OPTIONAL)
                and not is_default
            ):
                arguments[name] = value
    if question.topic not in ("filter", "forecast", "pit"):
        has_one_level = len(question.levels) == 1 and np.ndim(arguments.get("alpha", 0)) == 0
        arguments["alpha"] = question.levels.item() if has_one_level else question.levels.tolist()
    return arguments | dict(call.settings.others)


class ForeignPredictor(Predictor):
    def __init__(
        self, model: Fittable, forecaster: Forecaster, seen: Returns, options: Options
    ) -> None:
        super().__init__(model, _ForeignBasis(seen, forecaster, options=options))
        self.forecaster = forecaster

    def _called(self, question: Question) -> xr.Dataset:
        """Call the forecaster's method of that name."""
        method: Callable[..., xr.Dataset] | None = getattr(self.forecaster, question.topic, None)
        if method is None:
            raise ArgumentError(f"it has no {question.topic}")
        arguments = _given_arguments(question)
        if question.is_path:
            arguments.setdefault("y", self.basis.seen)
        if "units" in arguments and "units" not in keywords_of(method, ["units"]):
            arguments["returns"] = arguments.pop("units")
        required = {"y", "alpha", "positions", "target", "given"}
        check_options(question.topic, arguments, keywords_of(method, arguments) | required)
        optional = {name: getattr(question.settings, name) for name in _OPTIONAL}
        return method(**accepted(method, **optional), **arguments)

    def _answer(self, question: Question) -> Answer:
        answer = self._called(question)
        attrs = {name: answer.attrs.get(name, "own") for name in ("tail", "interval")}
        flags = {name: x for name, x in flags_of(answer).items() if name not in self.basis.flags}
        contributions = None
        if "VaR_contribution" in answer:
            names = [f"{name}_contribution" for name in MEASURES]
            contributions = figures_from(answer, names, question)
        figures = figures_from(answer, question.figure_names, question)
        return Answer(figures, flags, attrs, contributions)

    def _moments(self, question: Question) -> Flagged[ConditionalMoments]:
        answer, dates = self._called(question), len(question.weights)
        mean = answer["mean"].transpose("time", ...).values.reshape(dates, -1)
        volatility = answer["volatility"].transpose("time", ...).values.reshape(dates, -1)
        return Flagged(ConditionalMoments(mean, volatility**2), flags_of(answer))

    def _term_structure(self, question: Question) -> Flagged[TermStructure]:
        answer = self._called(question)
        moments = TermStructure._make(answer[name].values for name in TermStructure._fields)
        return Flagged(moments, flags_of(answer))

    def _pit(self, question: Question) -> Flagged[np.ndarray]:
        return Flagged(np.asarray(self._called(question)), {})
