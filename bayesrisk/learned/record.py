"""The weights and the prior that `pretrain` gives, as one piece of JSON text."""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, lru_cache
from importlib import resources
from os import PathLike
from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from bayesrisk.exceptions import ArgumentError, DataError
from bayesrisk.files.atomic import as_path, write_whole
from bayesrisk.kinds import register
from bayesrisk.public import offered_names

_MARK, _FORMAT = "bayesrisk_learned", 1
_DIGITS = 6
SHIPPED_NAME = "markets"


class Network(NamedTuple):
    """A linear map from the features to one number, beside one hidden layer."""

    direct: np.ndarray  # by feature
    inner: np.ndarray  # by feature and hidden unit
    inner_bias: np.ndarray
    outer: np.ndarray  # by hidden unit
    bias: np.ndarray


class Weights(NamedTuple):
    network: Network
    doubt: float  # the standard error that they leave in the logarithm of a volatility


class CoordinateLaw(NamedTuple):
    """The centre and the spread of the series' unit-free coordinates."""

    labels: list[str]  # such as "GJR.alpha"
    centre: np.ndarray
    covariance: np.ndarray


class Source(NamedTuple):
    """The series of one class that were learned from. Undated series have no dates."""

    asset_class: str
    series: int
    returns: int
    first: str | None
    last: str | None


class Contents(NamedTuple):
    sources: list[Source]
    days_apart: float | None  # the usual time between two returns, if they had dates
    weights: Weights
    range_weights: Weights | None
    prior: CoordinateLaw


def _rounded(values: np.ndarray | float) -> float | list[float]:
    return np.vectorize(lambda value: float(f"{value:.{_DIGITS}g}"))(values).tolist()


def _weights_record(weights: Weights | None) -> dict[str, float | list[float]] | None:
    if weights is None:
        return None
    arrays = {"doubt": weights.doubt, **weights.network._asdict()}
    return {name: _rounded(values) for name, values in arrays.items()}


def _finite(values: float | Sequence[float]) -> np.ndarray:
    array = np.array(values, float)
    if not np.isfinite(array).all():
        raise ValueError("a number is not finite")
    return array


def _weights_from(record: dict[str, float | list[float]]) -> Weights:
    network = Network(*(_finite(record[name]) for name in Network._fields))
    features, units = network.inner.shape
    if [x.shape for x in network] != [(features,), (features, units), (units,), (units,), ()]:
        raise ValueError("the weights have the wrong shapes")
    return Weights(network, float(_finite(record["doubt"])))


@lru_cache(16)
def _parsed(text: str) -> Contents:
    record = json.loads(text)
    if record[_MARK] != _FORMAT:
        raise ValueError(f"it has format version {record[_MARK]}; upgrade bayesrisk")
    prior = record["prior"]
    covariance = np.zeros((len(prior["labels"]),) * 2)
    covariance[np.tril_indices_from(covariance)] = _finite(prior["covariance"])
    covariance += np.tril(covariance, -1).T
    np.linalg.cholesky(covariance)  # raises unless it is positive definite
    return Contents(
        [Source(**source) for source in record["sources"]],
        record["days_apart"],
        _weights_from(record["weights"]),
        record["range_weights"] and _weights_from(record["range_weights"]),
        CoordinateLaw(
            prior["labels"], _finite(prior["centre"]).reshape(len(covariance)), covariance
        ),
    )


@register
@dataclass(frozen=True, repr=False)
class Learned:
    """Shared weights and a joint prior, as `pretrain` gives them.

    Use it as ``br.Pretrained(learned)``, ``priors=learned`` or ``br.Ensemble(learned=learned)``.
    It holds no returns and no names of series. ``br.Pretrained().learned`` is the one that ships
    with the package.
    """

    text: str

    @classmethod
    def of(cls, contents: Contents) -> Self:
        labels, centre, covariance = contents.prior
        lower_triangle = covariance[np.tril_indices_from(covariance)]
        record = {
            _MARK: _FORMAT,
            "sources": [source._asdict() for source in contents.sources],
            "days_apart": contents.days_apart,
            "weights": _weights_record(contents.weights),
            "range_weights": _weights_record(contents.range_weights),
            "prior": {
                "labels": labels,
                "centre": _rounded(centre),
                "covariance": _rounded(lower_triangle),
            },
        }
        lines = [f"{json.dumps(name)}: {json.dumps(entry)}" for name, entry in record.items()]
        return cls("{" + ",\n".join(lines) + "}\n")

    def __dir__(self) -> list[str]:
        return offered_names(self)

    def __repr__(self) -> str:
        count = sum(source.series for source in self.contents.sources)
        until = "" if self.last_date is None else f", to {self.last_date:%Y-%m-%d}"
        return f"Learned({count} series{until})"

    @property
    def contents(self) -> Contents:
        return _parsed(self.text)

    @property
    def sources(self) -> pd.DataFrame:
        """For each class: the numbers of series and of returns, and the first and last date."""
        return pd.DataFrame(self.contents.sources).set_index("asset_class")

    @property
    def last_date(self) -> pd.Timestamp | None:
        """The last date that was learned from, or None if the series had no dates."""
        dates = [source.last for source in self.contents.sources if source.last]
        return pd.Timestamp(max(dates)) if dates else None

    def save(self, path: str | PathLike[str]) -> None:
        """Write it to a small JSON file, which `load` reads back."""
        write_whole(path, self.text.encode())


@cache
def shipped() -> Learned:
    return Learned((resources.files(__package__) / f"{SHIPPED_NAME}.json").read_text("utf-8"))


def as_learned(given: Learned | str, argument: str) -> Learned:
    if isinstance(given, Learned):
        return given
    if isinstance(given, str) and given == SHIPPED_NAME:
        return shipped()
    raise ArgumentError(
        f"{argument} must be {SHIPPED_NAME!r} or the result of br.pretrain, not {given!r}. "
        "br.load reads a saved one."
    )


def read_learned(path: str | PathLike[str]) -> Learned | None:
    """None if the file holds something else."""
    file = as_path(path)
    with file.open("rb") as stream:
        if _MARK.encode() not in stream.read(64):
            return None
    try:
        text = file.read_text("utf-8-sig")
        _parsed(text)
    except (LookupError, TypeError, ValueError) as error:
        raise DataError(f"The learned weights in {file.name} cannot be read: {error}.") from None
    return Learned(text)
