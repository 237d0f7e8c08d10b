"""A user's PyMC distributions as plain data, and back. No code is kept."""

from collections.abc import Mapping

import numpy as np

from bayesrisk import engine
from bayesrisk.bayes.compat import pm
from bayesrisk.bayes.priors import lkj_shape
from bayesrisk.exceptions import DataError, DataWarning, warn
from bayesrisk.lazy import pt
from bayesrisk.parameters.parameter import Tensor

_PROBES = (0.05, 0.5, 0.9, 4.0)


def _kinds() -> dict[str, type]:
    each = {name: getattr(pm, name) for name in pm.distributions.__all__}
    return {name: x for name, x in each.items() if getattr(x, "rv_op", None) is not None}


def _described(value: Tensor) -> object:
    op = getattr(value.owner, "op", None)
    if op is None or not hasattr(op, "dist_params"):
        return engine.constant_value(value).tolist()
    # A mixture does not say which of its inputs are arguments.
    signed = getattr(op, "extended_signature", True)
    inputs = op.dist_params(value.owner) if signed else value.owner.inputs[1:]
    arguments = [_described(x) for x in inputs]
    if base := getattr(op, "base_rv_op", None):
        arguments = [{"name": _name_of(base), "arguments": arguments[1:-2]}, *arguments[-2:]]
        return {"name": "Truncated", "arguments": arguments}
    return {"name": _name_of(op), "arguments": arguments, "shape": value.type.shape}


def _name_of(op: object) -> str:
    named = [name for name, kind in _kinds().items() if getattr(kind, "rv_type", None) is type(op)]
    return named[0]


def _built(record: object) -> Tensor:
    if not isinstance(record, Mapping):
        return pt.as_tensor(np.array(record, float))
    if record["name"] == "LKJCorr":
        return pm.LKJCorr.dist(n=2, eta=record["arguments"][0])
    kind, arguments = _kinds()[record["name"]], map(_built, record["arguments"])
    if record["name"] == "Truncated":
        return pm.Truncated.dist(*arguments)
    return kind.rv_op(*arguments, size=tuple(record.get("shape", ())) or None)  # type: ignore[attr-defined]


def _probed(prior: Tensor) -> list[float]:
    if lkj_shape(prior):
        return []
    each = [pm.logp(prior, np.full(prior.type.shape, x)).sum() for x in _PROBES]
    return [max(float(engine.constant_value(x)), -1e300) for x in each]


def prior_from(record: Mapping[str, list[float]]) -> Tensor:
    """Its density at a few points shows that this PyMC reads the arguments as the writer did."""
    try:
        if np.allclose(_probed(prior := _built(record)), record["probes"], rtol=1e-5):
            return prior
    except (LookupError, TypeError, ValueError):
        pass
    raise DataError(f"This version of PyMC cannot make the saved {record['name']} prior again.")


def prior_records(priors: Mapping[str, Tensor]) -> dict[str, object] | None:
    """None, with a warning, if one of them is not built from PyMC's own distributions."""
    records = {}
    for name, prior in priors.items():
        try:
            eta = lkj_shape(prior)
            record = {"name": "LKJCorr", "arguments": [eta]} if eta else _described(prior)
            prior_from(own := {**record, "probes": _probed(prior)})  # type: ignore[dict-item]
        except (LookupError, TypeError, ValueError):
            message = f"The prior of {name} cannot be saved, so only its description is kept."
            warn(message, DataWarning)
            return None
        records[name] = own
    return dict(records)
