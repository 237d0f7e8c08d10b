"""The VaR and ES of the returns' law, mixed over the members and over the error in each."""

from typing import NamedTuple

import numpy as np
from scipy import special

from bayesrisk.risk.pooling.bounds import FigureLaws, root_between
from bayesrisk.risk.tail_shapes import KNOTS, TailShapes, shape_table

_NODES, _NODE_WEIGHTS = special.roots_hermitenorm(5)
_NODE_WEIGHTS /= _NODE_WEIGHTS.sum()


class MemberLaws(NamedTuple):
    """The tails of the members' laws. Arrays are by member and cell."""

    var: np.ndarray
    es: np.ndarray
    shapes: np.ndarray  # with the two last axes of a `shape_table`
    includes_error: np.ndarray  # by member: whether its law is a predictive one already


class Mixture:
    """A mixture of tails, each of which is a member's shape with a VaR and a scale.

    A posterior's predictive law is one component. A fit's law becomes five, at Gauss-Hermite nodes
    of the error in its VaR, each stretched in proportion.
    """

    def __init__(self, members: MemberLaws, errors: FigureLaws, shares: np.ndarray) -> None:
        mean_excess = np.maximum(members.es - members.var, 1e-3 * errors.size)
        errors_at_nodes = [errors.at(node) - errors.point for node in _NODES]
        owners, moves, weights = [], [], []
        for member, includes_error in enumerate(members.includes_error):
            if includes_error:
                owners.append(member)
                moves.append(np.zeros(shares.shape[1]))
                weights.append(shares[member])
            else:
                owners += [member] * len(_NODES)
                moves += [error[member] for error in errors_at_nodes]
                weights += [weight * shares[member] for weight in _NODE_WEIGHTS]
        self.size = errors.size
        self.weights = np.array(weights)
        self.var = members.var[owners] + moves
        self.scale = mean_excess[owners] * (1 + moves / errors.size[owners])
        self.shapes = TailShapes(members.shapes)
        self.tables = np.arange(shares.size).reshape(shares.shape)[owners]

    def _tail_at(self, loss: np.ndarray, cells: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The probability of a larger loss, and the expected excess, both over alpha."""
        scale, weights = self.scale[:, cells], self.weights[:, cells]
        distances = (loss - self.var[:, cells]) / scale
        probability, excess = self.shapes.at(self.tables[:, cells], distances)
        return (weights * probability).sum(axis=0), (weights * scale * excess).sum(axis=0)

    def figures(self) -> np.ndarray:
        """VaR and ES, by cell and those two."""

        def surplus(loss: np.ndarray, cells: np.ndarray) -> np.ndarray:
            return np.log(self._tail_at(loss, cells)[0] + 1e-300)

        var = root_between(surplus, self.var, self.size)
        excess = self._tail_at(var, np.arange(len(var)))[1]
        return np.column_stack([var, var + excess])

    def shape(self, figures: np.ndarray) -> np.ndarray:
        """The mixture's own table around its `figures`, so that it can be a member in turn."""
        var, es = figures.T
        cells = np.arange(len(var))
        at_knots = [self._tail_at(var + knot * (es - var), cells) for knot in KNOTS]
        probabilities, excesses = np.stack(at_knots, axis=-1)
        return shape_table(probabilities, excesses)
