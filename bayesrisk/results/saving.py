"""What every saved result holds, whatever its kind: its model, its returns and its settings."""

from dataclasses import replace
from typing import TYPE_CHECKING, cast

from bayesrisk.kinds import kind_named, kind_record
from bayesrisk.protocols import Fittable
from bayesrisk.results.labelling import observed_data
from bayesrisk.store.inputs import returns_from, returns_record
from bayesrisk.store.labels import Record
from bayesrisk.store.netcdf import Arrays, Contents, prefixed, under
from bayesrisk.store.parts import model_record

if TYPE_CHECKING:
    from bayesrisk.results.result import Result


def common_contents(result: "Result") -> Contents:
    basis = result.basis
    description: Record = {**kind_record(type(result)), "model": model_record(result.model)}
    description["returns"], arrays = returns_record(basis.returns)
    if basis.updated is not None:
        description["updated"], updated_arrays = returns_record(basis.updated)
        arrays |= prefixed("updated", updated_arrays)
    if basis.options:
        description["options"] = model_record(basis.options)
    if basis.job:
        description["job"] = dict(basis.job)
    root = result.params.assign_attrs(model=repr(result.model))
    return Contents(description, arrays, {"observed_data": observed_data(basis.returns), "/": root})


def restored(model: Fittable, description: Record, arrays: Arrays) -> "Result":
    """The result that `Result.contents` described."""
    kind = cast("type[Result]", kind_named(description["kind"], description.get("own", True)))
    returns = returns_from(description["returns"], arrays)
    result = kind.restored(model, returns, description, arrays)
    options, job = description.get("options", {}), description.get("job", {})
    result = result.with_settings(options=options, job=job)
    if "updated" not in description:
        return result
    seen = returns_from(description["updated"], under("updated", arrays))
    return result.with_basis(replace(result.basis, updated=seen))
