"""A user's PyMC distributions as plain data, and back. No code is kept."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, NotRequired, TypedDict, cast

import numpy as np

from bayesrisk import engine
from bayesrisk.bayes.compat import pm
from bayesrisk.bayes.given_priors import lkj_eta
from bayesrisk.exceptions import DataError, DataWarning, warn
from bayesrisk.lazy import pt
from bayesrisk.learned.record import Learned
from bayesrisk.parameters.parameter import Tensor

if TYPE_CHECKING:
    from pytensor.graph.op import Op

# A record holds the log-density at these points. They show whether the version of PyMC that reads
# it understands the arguments as the writer did.
_PROBES = (0.05, 0.5, 0.9, 4.0)


class _Record(TypedDict):
    name: str  # of a PyMC distribution
    arguments: "list[_Record | float | list[float]]"
    shape: NotRequired[tuple[int, ...]]
    probes: NotRequired[list[float]]  # only in the outermost record


def prior_records(priors: Mapping[str, Tensor]) -> dict[str, object] | None:
    """Describe each prior as plain data.

    Warn and return None if one of them is not built from PyMC's own distributions.
    """
    records: dict[str, object] = {}
    for name, prior in priors.items():
        if isinstance(prior, Learned):
            records[name] = {"learned": prior.text}
            continue
        try:
            record = _record_of(prior)
            record["probes"] = _log_densities_at_probes(prior)
            prior_from(record)  # a record that cannot be read back is of no use
        except (LookupError, TypeError, ValueError):
            message = f"The prior of {name} cannot be saved, so only its description is kept."
            warn(message, DataWarning)
            return None
        records[name] = record
    return records


def prior_from(record: Mapping[str, object]) -> Tensor:
    """Build a prior from its record, and check that it has the density that was saved."""
    if "learned" in record:
        return Learned(str(record["learned"]))
    saved = cast(_Record, record)
    try:
        prior = _distribution_from(saved)
        if np.allclose(_log_densities_at_probes(prior), saved["probes"], rtol=1e-5):
            return prior
    except (LookupError, TypeError, ValueError):
        pass
    raise DataError(f"This version of PyMC cannot make the saved {record['name']} prior again.")


def _pymc_distributions() -> "dict[str, type[pm.Distribution]]":
    exported = {name: getattr(pm, name) for name in pm.distributions.__all__}
    return {
        name: member
        for name, member in exported.items()
        if getattr(member, "rv_op", None) is not None
    }


def _distribution_name(op: "Op") -> str:
    for name, distribution in _pymc_distributions().items():
        if getattr(distribution, "rv_type", None) is type(op):
            return name
    raise LookupError(f"{op} is not one of PyMC's distributions.")


def _record_of(distribution: Tensor) -> _Record:
    eta = lkj_eta(distribution)
    if eta:
        return {"name": "LKJCorr", "arguments": [eta]}
    if not _is_distribution(distribution):
        raise TypeError("Only a distribution has a record.")

    node = distribution.owner
    # A mixture has no signature to say which of its inputs are arguments.
    has_signature = getattr(node.op, "extended_signature", True)
    inputs = node.op.dist_params(node) if has_signature else node.inputs[1:]
    arguments: list[_Record | float | list[float]] = []
    for value in inputs:
        if _is_distribution(value):
            arguments.append(_record_of(value))
        else:
            arguments.append(engine.constant_value(value).tolist())

    untruncated_op = getattr(node.op, "base_rv_op", None)
    if untruncated_op:
        _size, *base_arguments, lower, upper = arguments
        base: _Record = {"name": _distribution_name(untruncated_op), "arguments": base_arguments}
        return {"name": "Truncated", "arguments": [base, lower, upper]}
    name = _distribution_name(node.op)
    return {"name": name, "arguments": arguments, "shape": distribution.type.shape}


def _is_distribution(value: Tensor) -> bool:
    return value.owner is not None and hasattr(value.owner.op, "dist_params")


def _distribution_from(record: _Record) -> Tensor:
    if record["name"] == "LKJCorr":
        return pm.LKJCorr.dist(n=2, eta=record["arguments"][0])
    arguments = []
    for argument in record["arguments"]:
        if isinstance(argument, Mapping):
            arguments.append(_distribution_from(argument))
        else:
            arguments.append(pt.as_tensor(np.array(argument, float)))
    if record["name"] == "Truncated":
        return pm.Truncated.dist(*arguments)
    size = tuple(record.get("shape", ())) or None
    return _pymc_distributions()[record["name"]].rv_op(*arguments, size=size)


def _log_densities_at_probes(prior: Tensor) -> list[float]:
    if lkj_eta(prior):
        return []
    log_densities = []
    for probe in _PROBES:
        log_density = pm.logp(prior, np.full(prior.type.shape, probe)).sum()
        # JSON has no −∞.
        log_densities.append(max(float(engine.constant_value(log_density)), -1e300))
    return log_densities
