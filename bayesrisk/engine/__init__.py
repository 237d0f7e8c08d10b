"""Turn PyTensor graphs into fast, cached callables. Only this package knows that JAX runs them.

A *graph function* takes hashable settings first, then arrays (or tuples and dicts of arrays) as
PyTensor variables, and returns PyTensor variables. The engine builds and compiles it once for each
combination of settings and array shapes.
"""

import lazy_loader

# Code that is compiled already needs no PyTensor, so each name is imported when first used.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
