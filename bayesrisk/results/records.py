"""An estimate and its estimator as plain data, and back."""

from dataclasses import replace

from bayesrisk.bayes.prior_records import prior_from, prior_records
from bayesrisk.bayes.priors import JointPrior
from bayesrisk.data.returns import Returns
from bayesrisk.estimation.estimate import Estimate, InBox
from bayesrisk.estimation.estimators.base import Estimator
from bayesrisk.estimation.estimators.table import ESTIMATORS
from bayesrisk.exceptions import DataError
from bayesrisk.families.symmetric.normal import Normal
from bayesrisk.parameters.parameter import Params, Tensor
from bayesrisk.parameters.space import Space
from bayesrisk.process.filtering import Process
from bayesrisk.store.labels import Record
from bayesrisk.store.netcdf import Arrays, prefixed, under
from bayesrisk.store.parts import part_from

_FACTS = ("method", "loglik", "failure", "below_spike", "tests")


def estimate_record(estimate: Estimate, estimator: Estimator | None) -> tuple[Record, Arrays]:
    record = {name: getattr(estimate, name) for name in _FACTS}
    record["doubts"] = estimate.estimator_flags
    record["effective_parameters"] = estimate.effective_parameters
    record |= {"labels": estimate.space.labels, "limits": estimate.space.limits}
    record |= {"edges": list(estimate.edges.items()), "gaussian": estimate.criterion is not None}
    if estimator is not None and estimator.name in ESTIMATORS:
        options = estimator.options
        given_priors = options.pop("priors", None)
        has_default_prior = getattr(estimator, "prior", None) is not None and not given_priors
        record |= {"maxiter": estimator.maxiter, "options": [*options.items()]}
        record["prior"] = has_default_prior
        if isinstance(given_priors, dict):
            record["given_priors"] = priors_record(given_priors)
    arrays = {"entries": estimate.entries, "influence": estimate.influence}
    arrays |= prefixed("covariance", estimate.covariances) | prefixed("pilot", estimate.pilot)
    if estimate.in_box is not None:
        arrays |= prefixed("box", estimate.in_box._asdict())
    return record, arrays


def check_labels(space: Space, record: Record) -> None:
    if space.labels != record["labels"]:
        raise DataError(
            f"The saved result has the parameters {record['labels']}, but its model now has "
            f"{space.labels}. Has a class of yours changed?"
        )


def estimator_from(process: Process, record: Record) -> Estimator | None:
    if "maxiter" not in record:
        return None
    options = dict(part_from(record["options"]))
    if record["prior"] or record.get("given_priors"):
        priors = priors_from(record.get("given_priors", {}))
        options["prior"] = JointPrior(process, priors, for_mode=True)
    return ESTIMATORS[record["method"]](record["maxiter"], **options)


def estimate_from(process: Process, returns: Returns, record: Record, arrays: Arrays) -> Estimate:
    space = process.space({name: tuple(ends) for name, ends in record["limits"].items()})
    check_labels(space, record)
    box = under("box", arrays)
    return Estimate(
        process=process,
        space=space,
        scale=process.scale_of(returns.rows),
        entries=arrays["entries"],
        influence=arrays["influence"],
        covariances=under("covariance", arrays),
        in_box=InBox(**box) if box else None,
        edges=dict(record["edges"]),
        criterion=replace(process, family=Normal()) if record["gaussian"] else None,
        pilot=under("pilot", arrays) or None,
        estimator_flags=record["doubts"],
        effective_parameters=record.get("effective_parameters"),
        **{name: record[name] for name in _FACTS},
    )


def priors_record(priors: Params) -> Record | None:
    """A result that was loaded holds some of them as records already."""
    records = prior_records({name: x for name, x in priors.items() if not isinstance(x, dict)})
    return None if records is None else {**priors, **records}


def priors_from(record: Params) -> dict[str, Tensor]:
    return {name: prior_from(x) if isinstance(x, dict) else x for name, x in record.items()}
