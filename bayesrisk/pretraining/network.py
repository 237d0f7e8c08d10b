"""Train the shared weights, by the skew t likelihood and the FZ0 loss of both tails.

The likelihood alone takes little notice of how large the largest shocks are. Each series has its
own shape and its own quantiles, so that the network learns only how the scale moves.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bayesrisk import engine
from bayesrisk.dynamics.variances.pretrained import network_output
from bayesrisk.families.skewed.skew_t import SkewT
from bayesrisk.lazy import pt
from bayesrisk.learned.record import Network, Weights
from bayesrisk.parameters.parameter import Tensor
from bayesrisk.pretraining.segments import Rows, Series, training_rows
from bayesrisk.process.scoring import fz0

_HIDDEN_UNITS = 12
_BATCH, _RATE = 1024, 6e-3
_EPOCHS, _FEWEST_STEPS = 10, 500
# Over the number of returns, this multiplies the squared weights, as a normal prior would.
_WEIGHT_DECAY = 12.0
_SHAPE_DECAY = 2e-3
_TAIL_WEIGHT, _TAIL_LEVEL = 0.3, 0.025
_LARGEST_LOSS = 30.0  # in usual sizes
_FIRST_RATIO = 1.35  # of a volatility to a mean size
_ROWS_COMPARED = 100_000


class NetworkTask(NamedTuple):
    series: Sequence[Series]
    features: int  # how many the network reads
    seed: int


class _Shape(NamedTuple):
    """Of the standardised shocks."""

    log_degrees: Tensor  # of ν − 2.1
    skew: Tensor  # artanh λ
    log_var: Tensor  # the mean of the two tails'
    tail_gap: Tensor  # half of what the losses' log VaR is above the gains'
    log_es_ratio: Tensor


_FIRST_SHAPE = _Shape(log_degrees=1.4, skew=0.0, log_var=0.75, tail_gap=0.0, log_es_ratio=0.3)


class _Unknowns(NamedTuple):
    network: Network
    usual_shape: np.ndarray
    shapes: np.ndarray  # by series: their distance from that


def _tail_loss(losses: Tensor, log_var: Tensor, shape: _Shape) -> Tensor:
    var, es = pt.exp(log_var), pt.exp(log_var + shape.log_es_ratio)
    excess = pt.maximum(pt.minimum(losses, _LARGEST_LOSS) - var, 0)
    return fz0(excess, var, es, _TAIL_LEVEL).mean()


def _loss(unknowns: _Unknowns, rows: Rows, decay: Tensor) -> Tensor:
    network, shapes = unknowns.network, unknowns.shapes
    by_row = (unknowns.usual_shape + shapes)[rows.series]
    shape = _Shape(*(by_row[:, column] for column in range(len(_FIRST_SHAPE))))
    log_scale = network_output(network, rows.features)
    # The shapes are those of the series themselves, and not of their mirror images.
    shocks = rows.sign * rows.shocks

    params = {"nu": 2.1 + pt.exp(shape.log_degrees), "skew": pt.tanh(shape.skew)}
    densities = SkewT().log_density(shocks * pt.exp(-log_scale), params, 1) - log_scale
    of_losses = _tail_loss(-shocks, log_scale + shape.log_var + shape.tail_gap, shape)
    of_gains = _tail_loss(shocks, log_scale + shape.log_var - shape.tail_gap, shape)
    squares = sum((x * x).sum() for x in (network.direct, network.inner, network.outer))
    penalty = decay * squares + _SHAPE_DECAY * (shapes * shapes).sum(1).mean()
    return penalty - densities.mean() + _TAIL_WEIGHT * (of_losses + of_gains) / 2


def _trained(
    rows: Rows, chosen: np.ndarray, start: _Unknowns, decay: float, rng: np.random.Generator
) -> Network:
    """On the `chosen` rows."""
    steps = max(_EPOCHS * len(rows.shocks) // _BATCH, _FEWEST_STEPS)
    batches = np.resize(rng.permutation(chosen), (steps, _BATCH))
    return engine.descend(_loss)(start, rows, batches, _RATE, decay).network


def _start(task: NetworkTask, rng: np.random.Generator) -> _Unknowns:
    network = Network(
        direct=np.zeros(task.features),
        inner=rng.normal(0, 0.5 / np.sqrt(task.features), (task.features, _HIDDEN_UNITS)),
        inner_bias=np.zeros(_HIDDEN_UNITS),
        outer=np.zeros(_HIDDEN_UNITS),
        bias=np.log(_FIRST_RATIO),
    )
    shapes = np.zeros((len(task.series), len(_FIRST_SHAPE)))
    return _Unknowns(network, np.array(_FIRST_SHAPE), shapes)


def _for_raw_features(network: Network, mean: np.ndarray, sd: np.ndarray) -> Network:
    direct, inner = network.direct / sd, network.inner / sd[:, None]
    inner_bias, bias = network.inner_bias - mean @ inner, network.bias - mean @ direct
    return Network(direct, inner, inner_bias, network.outer, bias)


def learned_weights(task: NetworkTask) -> Weights:
    """Two more networks learn from alternate stretches of time, and their distance is the doubt.

    Series move together, so only a split by time gives two samples that are independent. The error
    from a whole sample is then half of the difference between its halves.
    """
    rng = np.random.default_rng(task.seed)
    rows = training_rows(task.series, task.features, rng)
    mean, sd = rows.features.mean(0), rows.features.std(0) + 1e-4
    rows.features[:] = (rows.features - mean) / sd
    start, every_row = _start(task, rng), np.arange(len(rows.shocks))
    decay = _WEIGHT_DECAY / sum(len(series.returns) for series in task.series)
    whole = _trained(rows, every_row, start, decay, rng)

    compared = rows.features[rng.choice(every_row, _ROWS_COMPARED)]
    outputs = []
    for parity in (0, 1):
        half = _trained(rows, every_row[rows.stretch % 2 == parity], start, decay, rng)
        outputs.append(engine.compiled(network_output)(half, compared))
    doubt = np.sqrt(np.mean((outputs[0] - outputs[1]) ** 2)) / 2
    return Weights(_for_raw_features(whole, mean, sd), float(doubt))
