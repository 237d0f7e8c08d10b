"""Parameters whose standard units depend on other parameters, as ω's do on an APARCH's power."""

from collections.abc import Hashable, Sequence

import numpy as np

from bayesrisk import engine
from bayesrisk.lazy import pt
from bayesrisk.parameters.block import UNLIMITED, Block, Interval, Limits, Region
from bayesrisk.parameters.parameter import UNIT_SCALE, Parameter, Params, Scale, Tensor, frame_of


class Relative:
    """Ties a parameter with a `frame` to those that the frame reads.

    Ranges, and the `inner` region, apply in standard units.
    """

    def __init__(self, parameters: Sequence[Parameter], inner: Region | None = None) -> None:
        self.parameters, self.inner = parameters, inner
        self.names = tuple(parameter.name for parameter in parameters)

    def check(self, given: Params) -> None:
        if self.inner is None:
            return
        standard = dict(given)
        for parameter in self.parameters:
            if parameter.frame and set(self.names) <= set(given):
                standard[parameter.name] = given[parameter.name] / parameter.frame(given, 1.0)[1]
        self.inner.check(standard)

    def block(self, free: Sequence[Parameter], held: Params, limits: Limits) -> Block:
        tied = [p for p in free if self.inner and p.name in self.inner.names]
        joint = self.inner.block(tied, held, limits) if self.inner and tied else None
        blocks = [
            joint if joint and p in tied else Interval(p, limits)
            for p in free
            if not joint or p not in tied[1:]
        ]
        # A prior's bounds are in the caller's units, so a parameter with any stays in those.
        framed = [p for p in free if p.frame and _unbounded(p, limits)]
        return _Framed(free, blocks, framed, held)


def _unbounded(parameter: Parameter, limits: Limits) -> bool:
    lower, upper = limits.get(parameter.name, UNLIMITED)
    return lower <= parameter.lower and upper >= parameter.upper


class _Framed(Block):
    def __init__(
        self,
        parameters: Sequence[Parameter],
        blocks: Sequence[Block],
        framed: Sequence[Parameter],
        held: Params,
    ) -> None:
        super().__init__(parameters)
        self.blocks, self.framed, self.held = blocks, framed, held
        self.ends = np.cumsum([0, *(block.size for block in blocks)])

    def graph_form(self) -> Hashable:
        forms = [block.graph_form() for block in self.blocks]
        return None if None in forms else (*forms, tuple(p.name for p in self.framed))

    def graph_numbers(self) -> list[np.ndarray]:
        return [x for block in self.blocks for x in block.graph_numbers()]

    def _pieces(self, vector: Tensor) -> list[tuple[Block, Tensor]]:
        bounds = zip(self.blocks, self.ends, self.ends[1:], strict=False)
        return [(block, vector[int(first) : int(last)]) for block, first, last in bounds]

    def _reframed(self, vector: Tensor, scale: Scale, inwards: bool) -> tuple[Tensor, Tensor]:
        """Any further axis of `vector` runs over assets."""
        pieces, first, log_units = {}, 0, 0
        for parameter in self.parameters:
            pieces[parameter.name] = vector[first : (first := first + (parameter.size or 1))]
        named = {p.name: pieces[p.name] if p.size else pieces[p.name][0] for p in self.parameters}
        held = {name: engine.number(value) for name, value in self.held.items()}
        for parameter in self.framed:
            origin, unit = frame_of(parameter, held | named, scale)
            own = pieces[parameter.name]
            pieces[parameter.name] = (own - origin) / unit if inwards else origin + unit * own
            log_units += pt.log(unit + 0 * own).sum(0)
        return pt.concatenate(list(pieces.values())), log_units

    def box(self, scale: Scale) -> np.ndarray:
        return np.hstack([block.box(UNIT_SCALE) for block in self.blocks])

    def values(self, coordinates: Tensor, scale: Scale) -> tuple[Tensor, Tensor]:
        mapped = [block.values(piece, UNIT_SCALE) for block, piece in self._pieces(coordinates)]
        values, log_units = self._reframed(pt.concatenate([x for x, _ in mapped]), scale, False)
        return values, log_units + sum(log_jacobian for _, log_jacobian in mapped)

    def coordinates(self, values: Tensor, scale: Scale) -> Tensor:
        standard = self._pieces(self._reframed(values, scale, True)[0])
        return pt.concatenate([block.coordinates(piece, UNIT_SCALE) for block, piece in standard])

    def edge(self, entry: int, upper: bool, values: np.ndarray) -> str:
        index = int(np.searchsorted(self.ends, entry, side="right")) - 1
        block, piece = self._pieces(values)[index]
        return block.edge(entry - int(self.ends[index]), upper, piece)
