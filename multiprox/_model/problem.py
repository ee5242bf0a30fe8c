"""The model: min g(F(x))."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from copy import copy
from dataclasses import KW_ONLY, dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from ..kernels import Separable
from ..kernels._protocol import Kernel
from ..kernels._records import kernel_from_record
from .components import Affine, Component, Function, Quadratic, component_from_record
from .components.batches import Batch, batched
from .definitions import Definition, extended
from .errors import InputError
from .exact_arrays import Array, Record, as_vector, dense


@dataclass(frozen=True, eq=False, repr=False)
class Problem:
    """min g(F(x)), where g is `kernel` and the rows of F are those of `components`, in order.

    `names` has one name per variable, and `labels` one label or None per row. With `sense="maximize"`,
    g(F(x)) is minus the objective, and results flip it back. The last `auxiliary` variables are not the
    user's own: `extend` maps a point without them to one with them. Every verdict lists the texts in `assumed`.
    A reader says what it read in `notes`. Its `guard` evaluates the user's own model at a point, and returns
    the places where that differs from this problem.
    """

    kernel: Kernel
    components: Sequence[Affine | Component]
    _: KW_ONLY
    names: Sequence[str] | None = None
    labels: Sequence[str | None] | None = None
    name: str | None = None
    start: Any = None
    sense: str = "minimize"
    auxiliary: int = 0
    assume_convex: bool = False
    assumed: Sequence[str] = ()
    extend: Callable[[Array], Array] | None = None
    notes: Sequence[str] = ()
    guard: Callable[[Problem, Array], list[str]] | None = None
    answer: Callable[[Any, Any], Any] | None = None  # reads a library's own result, given the reader of all others
    definitions: Sequence[Definition] = ()  # of the last variables, for audits; `auxiliary` and `extend` follow

    def __post_init__(self) -> None:
        components = [self.components] if hasattr(self.components, "record") else self.components
        for key, items in (("components", components), ("names", self.names), ("labels", self.labels)):
            object.__setattr__(self, key, None if items is None else tuple(items))
        for key in ("assumed", "notes", "start"):  # The caller's own may change later.
            object.__setattr__(self, key, copy(getattr(self, key)))
        if self.definitions:
            object.__setattr__(self, "definitions", tuple(self.definitions))
            object.__setattr__(self, "auxiliary", sum(definition.count for definition in self.definitions))
            object.__setattr__(self, "extend", partial(extended, self.definitions))
        self._validate_shapes()
        self._validate_convexity()
        if self.start is not None:
            self.point(self.start, "start")

    def __repr__(self) -> str:
        return f"Problem(name={self.name!r}, n={self.n}, m={self.m})"

    @property
    def n(self) -> int:
        """The number of variables, with the auxiliary ones."""
        return self.components[0].n

    @property
    def m(self) -> int:
        """The number of rows of F."""
        return self._offsets[-1]

    @cached_property
    def _offsets(self) -> list[int]:
        return np.cumsum([0] + [c.rows if isinstance(c, Affine) else 1 for c in self.components]).tolist()

    @cached_property
    def curved(self) -> dict[int, Component]:
        """The components that are not affine, by row."""
        return {i: c for i, c in zip(self._offsets, self.components) if not isinstance(c, Affine)}

    @cached_property
    def curved_rows(self) -> NDArray[np.intp]:
        return np.array(list(self.curved), dtype=np.intp)

    @cached_property
    def _batches(self) -> list[tuple[NDArray[np.intp], Batch]]:
        return batched(self.curved)

    @cached_property
    def affine(self) -> dict[int, Affine]:
        """The affine blocks, by first row."""
        return {i: c for i, c in zip(self._offsets, self.components) if isinstance(c, Affine)}

    @cached_property
    def blocks(self) -> list[tuple[Kernel, slice]]:
        """The kernels whose sum is g, each with its rows."""
        return Separable(self.kernel).blocks

    @cached_property
    def stacked(self) -> tuple[Any, Array]:
        """A and c over all m rows, with zeros in the curved ones. A is dense only where that is cheap."""
        blocks, curved = [block.A.floats for block in self.affine.values()], len(self.curved)
        flat = np.ones(self.m, bool)
        flat[self.curved_rows] = False
        c = np.zeros(self.m)
        c[flat] = np.concatenate([[], *(block.c.floats for block in self.affine.values())])
        filled = sum(B.nnz if sparse.issparse(B) else np.count_nonzero(B) for B in blocks) + curved * self.n
        if self.m * self.n <= max(40_000, 3 * filled):
            A = np.zeros((self.m, self.n))
            for first, B in zip(self.affine, blocks):
                A[first : first + B.shape[0]] = dense(B)
            return A, c
        packed, counts = sparse.vstack([sparse.csr_array(B) for B in blocks], format="csr"), np.zeros(self.m + 1, int)
        counts[1:][flat] = np.diff(packed.indptr)
        return sparse.csr_array((packed.data, packed.indices, counts.cumsum()), (self.m, self.n)), c

    def evaluate(self, x: Array) -> tuple[Array, Any]:
        """F(x) and its Jacobian, which is dense or sparse like `stacked`. Neither need be finite."""
        A, c = self.stacked
        with np.errstate(all="ignore"):
            F = A @ x + c
            if not self.curved:
                return F, A
            if not isinstance(A, np.ndarray):
                return self._with_sparse_rows(x, F)
            J = A.copy()
            for rows, batch in self._batches:
                F[rows], J[rows] = batch.evaluate(x)
        return F, J

    def _with_sparse_rows(self, x: Array, F: Array) -> tuple[Array, Any]:
        """Splices the curved rows into F and into A, so that only one gradient at a time is dense."""
        A = self.stacked[0]
        data, indices, added, done = [], [], np.zeros(self.m + 1, A.indptr.dtype), 0
        for i, component in self.curved.items():
            F[i], gradient = component.evaluate(x)
            columns, before = np.flatnonzero(gradient != 0), slice(done, A.indptr[i])
            data += [A.data[before], gradient[columns]]
            indices += [A.indices[before], columns]
            added[i + 1], done = len(columns), before.stop
        entries = np.concatenate([*data, A.data[done:]]), np.concatenate([*indices, A.indices[done:]])
        return F, sparse.csr_array((*entries, A.indptr + added.cumsum()), A.shape)

    def magnitudes(self, x: Array) -> Array:
        """The size of the terms of each curved row, and 0 for the others."""
        sizes = np.zeros(self.m)
        for rows, batch in self._batches:
            sizes[rows] = batch.magnitudes(x)
        return sizes

    def doubt(self, x: Array, nu: Any) -> str | None:
        """Why no lower bound may rest on the gradients at x of the rows that nu uses."""
        doubts = (f.doubt(x) for i, f in self.curved.items() if isinstance(f, Function) and nu[i] != 0)
        return next(filter(None, doubts), None)

    def point(self, values: Any, what: str = "the point") -> Array:
        """A point in all n variables, from one with or without the auxiliary variables."""
        x, own = as_vector(values, what).floats, self.n - self.auxiliary
        if len(x) == self.n:
            return x
        if len(x) != own:
            raise InputError(f"{what} has {len(x)} entries, but the problem has {own} variables")
        with np.errstate(all="ignore"):
            full = self.extend(x) if self.extend else np.concatenate([x, np.zeros(self.auxiliary)])
        return np.where(np.isfinite(full), full, 0.0)

    def row_name(self, row: int) -> str:
        label = self.labels[row] if self.labels else None
        return f"row {row} of F" + (f" ({label})" if label else "")

    def record(self) -> Record:
        """The problem in the certificate format."""
        record = {
            "variables": list(self.names) if self.names else int(self.n),
            "components": [component.record() for component in self.components],
            "kernel": Separable(self.kernel).record(),
        }
        optional = {
            "name": self.name,
            "labels": self.labels and list(self.labels),
            "sense": self.sense if self.sense == "maximize" else None,
            "auxiliary": self.auxiliary,
            "assume_convex": bool(self.assume_convex),
            "assumed": list(self.assumed),
            "definitions": [definition.record() for definition in self.definitions],
        }
        return record | {key: value for key, value in optional.items() if value}

    @classmethod
    def from_record(cls, record: Record) -> Problem:
        """The inverse of `record`, for a problem without callables."""
        variables = record["variables"]
        names, n = (None, variables) if isinstance(variables, int) else (variables, len(variables))
        options = {k: v for k, v in record.items() if k not in ("variables", "components", "kernel")}
        options["definitions"] = list(map(Definition.from_record, record.get("definitions", ())))
        components = [component_from_record(component, n) for component in record["components"]]
        return cls(kernel_from_record(record["kernel"]), components, names=names, **options)

    def _validate_shapes(self) -> None:
        if not hasattr(self.kernel, "dim"):
            raise TypeError("the first argument of Problem must be a kernel, such as kernels.Max(2)")
        if not self.components:
            raise InputError("a problem needs at least one component")
        for i, component in enumerate(self.components):
            if not (isinstance(component, Affine) or hasattr(component, "evaluate")):
                raise TypeError(f"component {i} is a {type(component).__name__}; wrap callables in Function")
            if component.n != self.n:
                raise InputError(f"component {i} has {component.n} variables, but component 0 has {self.n}")
        if self.definitions and (self.curved or any(definition.n != self.n for definition in self.definitions)):
            raise InputError(f"with definitions, all rows must be affine functions of the same {self.n} variables")
        if self.kernel.dim != self.m:
            raise InputError(f"the kernel takes {self.kernel.dim} rows, but the components give {self.m}")
        names = self.names
        if names is not None and not len(names) == len({v for v in names if isinstance(v, str)}) == self.n:
            raise InputError(f"names must be {self.n} distinct strings, one per variable")
        if self.labels is not None and (
            len(self.labels) != self.m or not all(isinstance(label, str | None) for label in self.labels)
        ):
            raise InputError(f"labels must have a string or None for each of the {self.m} rows")
        if self.sense not in ("minimize", "maximize"):
            raise InputError(f"sense must be 'minimize' or 'maximize', not {self.sense!r}")
        if not 0 <= self.auxiliary <= self.n:
            raise InputError(f"auxiliary must be between 0 and {self.n}, not {self.auxiliary}")

    def _validate_convexity(self) -> None:
        nondecreasing = Separable(self.kernel).nondecreasing
        for row, component in self.curved.items():
            if not nondecreasing[row]:
                kernel = next(kernel for kernel, rows in self.blocks if row < rows.stop)
                raise InputError(
                    f"the kernel {type(kernel).__name__} is not nondecreasing in {self.row_name(row)}, a "
                    f"curved {type(component).__name__}, so the problem may not be convex; "
                    "only Affine rows can go there"
                    + " (it declares no `nondecreasing`, so its prox was sampled)"
                    * (not hasattr(kernel, "nondecreasing"))
                )
            if isinstance(component, Quadratic) and not self.assume_convex and component.clearly_indefinite():
                raise InputError(
                    f"the Quadratic in {self.row_name(row)} is not convex: Q is not positive semidefinite; "
                    "assume_convex=True goes on regardless"
                )
