"""The compiled forms of a graph function: plain, batched, elementwise, and with derivatives."""

from collections.abc import Hashable, Mapping

import jax
import numpy as np
from numpy.typing import ArrayLike

from bayesrisk.engine.backend import pipelined
from bayesrisk.engine.memory import remembered
from bayesrisk.engine.nests import Compiled, GraphFunction, Nest, Traced
from bayesrisk.engine.padding import pad
from bayesrisk.engine.programs import Program

_ROW_BLOCKS = (1, 16, 256)
_ELEMENT_BLOCKS = (64, 4096)


@remembered
def compiled(graph_function: GraphFunction, *settings: Hashable) -> Compiled:
    """``function(*arrays)`` on NumPy values."""
    traced = Program(graph_function, *settings)
    return traced.jit(traced, "plain")


@remembered
def batched(graph_function: GraphFunction, *settings: Hashable) -> Compiled:
    """``function(rows, *shared)``, mapped over the first axis of every array in `rows`.

    Rows run in blocks of a few fixed sizes, so any number of them reuses the compiled code and
    needs bounded working memory.
    """
    traced = Program(graph_function, *settings)
    return in_blocks(traced.jit(_mapped(traced), "mapped"), _ROW_BLOCKS)


@remembered
def hundreds(graph_function: GraphFunction, *settings: Hashable) -> Compiled:
    """As `batched`, with one size of block, for cheap rows whose graph is slow to compile."""
    traced = Program(graph_function, *settings)
    return in_blocks(traced.jit(_mapped(traced), "mapped"), _ROW_BLOCKS[-1:])


@remembered
def many(graph_function: GraphFunction, *settings: Hashable) -> Compiled:
    """As `batched`, for tens of thousands of cheap rows."""
    traced = Program(graph_function, *settings)
    return in_blocks(traced.jit(_mapped(traced), "mapped"), (1024,))


@remembered
def elementwise(graph_function: GraphFunction, *settings: Hashable) -> Compiled:
    """``function(arrays, core)``: a cheap graph of a dict of arrays, broadcast as NumPy would.

    `core` gives, by name, the number of last axes that belong to one element. The points go under
    the name "".
    """
    traced = Program(graph_function, *settings)
    each = _mapped(lambda rows, shared: traced(rows | shared))
    run = in_blocks(traced.jit(each, "elementwise"), _ELEMENT_BLOCKS)

    def function(arrays: Mapping[str, ArrayLike], core: dict[str, int]) -> np.ndarray:
        floats = {name: np.asarray(x, float) for name, x in arrays.items()}
        inner = {name: x.shape[x.ndim - core[name] :] for name, x in floats.items()}
        own = {name: x.shape[: x.ndim - core[name]] for name, x in floats.items()}
        if 0 in (outer := np.broadcast_shapes(*own.values())):
            return np.empty(outer)
        # What is the same for every element is computed once.
        shared = {name: x for name, x in floats.items() if name and not own[name]}
        rows = {
            name: np.broadcast_to(x, outer + inner[name]).reshape(-1, *inner[name])
            for name, x in floats.items()
            if name not in shared
        }
        result = run(rows, shared)
        return result.reshape(outer + result.shape[1:])

    return function


def _mapped(traced: Traced) -> Traced:
    return lambda rows, *shared: jax.vmap(lambda row: traced(row, *shared))(rows)


def in_blocks(run: Compiled, sizes: tuple[int, ...]) -> Compiled:
    """Let `run` take any number of rows, by calling it on blocks of one of these `sizes`."""

    def function(rows: Nest, *shared: Nest) -> Nest:
        count = len(jax.tree.leaves(rows)[0])
        size = next((size for size in sizes if size * 4 > count), sizes[-1])

        def arguments(first: int) -> tuple[Nest, ...]:
            return jax.tree.map(lambda x: pad(x[first : first + size], size), rows), *shared

        if count <= size:
            return jax.tree.map(lambda x: x[:count].copy(), run(*arguments(0)))
        blocks = pipelined(run, map(arguments, range(0, count, size)))
        return jax.tree.map(lambda *parts: np.concatenate(parts)[:count], *blocks)

    return function


@remembered
def differentiated(graph_function: GraphFunction, *settings: Hashable) -> Compiled:
    """Exact derivatives, in its first array, of a graph function that gives ``(terms, extra)``.

    The result gives the terms, their Jacobian, the Hessian of their sum, `extra` and its Jacobian.
    """
    traced = Program(graph_function, *settings, order=2)

    def total(point: jax.Array, *data: Nest) -> tuple[jax.Array, Nest]:
        terms, extra = traced(point, *data)
        return terms.sum(), (terms, extra)

    def gradient(point: jax.Array, *data: Nest) -> tuple[tuple[jax.Array, Nest], Nest]:
        slope, values = jax.grad(total, has_aux=True)(point, *data)
        return (slope, values), values

    def everything(point: jax.Array, *data: Nest) -> tuple[Nest, ...]:
        slopes, (terms, extra) = jax.jacfwd(gradient, has_aux=True)(point, *data)
        hessian, (term_slopes, extra_slopes) = slopes
        return terms, term_slopes, hessian, extra, extra_slopes

    return traced.jit(everything, "differentiated")


@remembered
def cross_derivatives(graph_function: GraphFunction, *settings: Hashable) -> Compiled:
    """Of the sum of such terms: by the few entries of its first array, then those of its second."""
    traced = Program(graph_function, *settings, order=2)
    slopes = jax.jacfwd(jax.grad(lambda *arguments: traced(*arguments)[0].sum(), argnums=1))
    return traced.jit(lambda *arguments: slopes(*arguments).T, "cross")


@remembered
def directional(graph_function: GraphFunction, *settings: Hashable) -> Compiled:
    """``function(directions, point, *data)``: the derivative along each row of `directions`."""
    traced = Program(graph_function, *settings)

    def along(direction: jax.Array, point: jax.Array, *data: Nest) -> Nest:
        return jax.jvp(lambda x: traced(x, *data), (point,), (direction,))[1]

    return in_blocks(traced.jit(_mapped(along), "directional"), (8,))


@remembered
def linearised(graph_function: GraphFunction, *settings: Hashable) -> Compiled:
    """``function((points, *data))``: for each row, the results and their slopes in its point.

    The slopes have an axis for the point's entries, after that of the rows.
    """
    traced = Program(graph_function, *settings)

    def with_slopes(row: tuple[Nest, ...]) -> tuple[Nest, Nest]:
        point, *data = row

        def along(direction: jax.Array) -> tuple[Nest, Nest]:
            return jax.jvp(lambda x: traced(x, *data), (point,), (direction,))

        return jax.vmap(along, out_axes=(None, 0))(jax.numpy.eye(len(point)))

    return in_blocks(traced.jit(_mapped(with_slopes), "linearised"), (8,))


@remembered
def gradients(graph_function: GraphFunction, *settings: Hashable) -> Compiled:
    """``function(weights, point, *data)``: the gradient of each weighted sum of a few outputs."""
    traced = Program(graph_function, *settings)
    each = jax.grad(lambda weights, *rest: weights @ traced(*rest), argnums=1)
    return in_blocks(traced.jit(_mapped(each), "gradients"), (1,))


@remembered
def pulled_back(graph_function: GraphFunction, *settings: Hashable) -> Compiled:
    """``function(weights, point, *data)``: the results, and the gradient of their weighted sum.

    The point may have thousands of entries, such as a series of returns, as this takes one pass.
    """
    traced = Program(graph_function, *settings)

    def with_gradient(weights: Nest, point: Nest, *data: Nest) -> tuple[Nest, Nest]:
        results, pull_back = jax.vjp(lambda x: traced(x, *data), point)
        return results, pull_back(weights)[0]

    return traced.jit(with_gradient, "pulled back")
