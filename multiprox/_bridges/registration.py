"""Joins Multiprox to CVXPY, whichever is imported first: the method "multiprox", and a record of each solve."""

import sys
from typing import Any

from .._readers.cvxpy.memory import remembering

_MODULE = "cvxpy.problems.problem"


def register() -> None:
    if hasattr(sys.modules.get(_MODULE), "Problem"):
        kind = sys.modules[_MODULE].Problem
        kind.register_solve("multiprox", _solve)
        kind.unpack = remembering(kind.unpack)
    else:
        sys.meta_path.insert(0, _Finder())


def _solve(problem: Any, *arguments: Any, **options: Any) -> Any:
    from .cvxpy_method import solve

    return solve(problem, *arguments, **options)


class _Finder:
    """Lets the other finders find CVXPY's module, and has its loader register the method afterwards."""

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> Any:
        if name != _MODULE:
            return None
        others = (finder for finder in sys.meta_path if type(finder).__module__ != __name__)
        spec = next(filter(None, (finder.find_spec(name, path, target) for finder in others)), None)
        if spec is not None and spec.loader is not None:
            spec.loader = _Loader(spec.loader)  # type: ignore[assignment]
        return spec


class _Loader:
    def __init__(self, loader: Any) -> None:
        self._loader = loader

    def __getattr__(self, name: str) -> Any:
        return getattr(self._loader, name)

    def exec_module(self, module: Any) -> None:
        module.__loader__ = module.__spec__.loader = self._loader
        self._loader.exec_module(module)
        register()
