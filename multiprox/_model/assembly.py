"""Gathers definitions, rows and cones as forms, and makes a `Problem` of few large blocks from them."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..kernels import Box, Separable, WeightedSum
from ..kernels._cones import Cones
from . import expansions
from .components import Affine
from .definitions import Definition, nonnegative
from .exact_arrays import Array
from .expansions import Indices
from .forms import Form, stacked
from .problem import Problem


@dataclass(eq=False)
class Statement:
    """Entries that are at most 0 (the kind "<="), equal to 0 ("=="), or in cones of one kind and `size`.

    The assembly fills in the rest. Entry i is signs[i] times row rows[i] of F. Where that is −1 it has no row, since it
    is constants[i], which holds. `repeats` counts the entries, of all statements, that have the same row.
    """

    kind: str
    form: Form
    labels: list[str]
    implied: bool = False
    """Whether it is an atom's domain."""
    size: int = 1
    weights: Form | None = None
    rows: Indices = field(init=False)
    signs: Array = field(init=False)
    constants: Array = field(init=False)
    repeats: Indices = field(init=False)


@dataclass
class _Block:
    """Uses of one atom at one depth, with one size and the same parameters."""

    atom: str
    size: int
    parameters: dict[str, Any]
    arguments: list[Form] = field(default_factory=list)
    columns: list[Indices] = field(default_factory=list)


class Assembly:
    def __init__(self, names: Sequence[str]) -> None:
        self.statements: list[Statement] = []
        self._own, self._names = len(names), ["", *names]  # by column
        self._depths = np.zeros(len(self._names), int)
        self._blocks: dict[tuple[Any, ...], _Block] = {}
        self._uses: dict[str, int] = {}

    def define(self, atom: str, count: int, argument: Form, name: str, **parameters: Any) -> Form:
        """New variables, for the atom of each of the `count` pieces of the argument.

        A parameter is a Fraction, an integer, a tuple of Fractions or a `Matrix`.
        """
        first, depth = len(self._names), 1 + int(self._depths[argument.cols].max(initial=0))
        self._uses[name] = use = self._uses.get(name, 0) + 1
        name += f" ({use})" * (use > 1)
        self._names += [f"{name}, entry {i}" for i in range(count)] if count > 1 else [name]
        if len(self._names) > len(self._depths):
            self._depths = np.resize(self._depths, 2 * len(self._names))
        self._depths[first : first + count], size = depth, argument.size // count
        block = self._blocks.setdefault((depth, atom, size, *parameters.items()), _Block(atom, size, parameters))
        block.arguments.append(argument)
        block.columns.append(np.arange(first, first + count))
        return Form.variables(first - 1, count)

    def state(self, statement: Statement) -> Statement:
        self.statements.append(statement)
        return statement

    @property
    def terms(self) -> int:
        arguments = [form for block in self._blocks.values() for form in block.arguments]
        return sum(len(form.rows) for form in (*arguments, *(s.form for s in self.statements)))

    def problem(self, objective: Form, label: str, **options: Any) -> Problem:
        """The problem of minimizing the objective."""
        blocks = self._needed(objective)
        kept = np.concatenate([np.arange(self._own + 1), *(columns for _, _, columns in blocks)])
        n, numbers = len(kept) - 1, np.zeros(len(self._names), int)
        numbers[kept] = np.arange(len(kept))
        definitions = [
            Definition(block.atom, len(columns), *argument.renumbered(numbers).arrays(n), **block.parameters)
            for block, argument, columns in blocks
        ]
        groups: dict[tuple[Any, ...], list[Statement]] = {}
        for s in self.statements:  # rows of floats stay apart from rows with denominators
            groups.setdefault((0, not s.form.plain) if s.kind in ("<=", "==") else (1, s.kind, s.size), []).append(s)
        kernels: list[Any] = [WeightedSum([1.0])]
        forms, labels = [objective], [label]
        for key in sorted(groups):
            kernel, form, texts = (_cones if key[0] else _box)(groups[key], len(labels))
            if texts:
                kernels, forms, labels = [*kernels, kernel], [*forms, form], labels + texts
        components = [Affine(*form.renumbered(numbers).arrays(n)) for form in forms]
        names = [self._names[j] for j in kept[1:].tolist()]
        return Problem(Separable(*kernels), components, names=names, labels=labels, definitions=definitions, **options)

    def _needed(self, objective: Form) -> list[tuple[_Block, Form, Indices]]:
        """The blocks in order, without the variables that nothing uses. Those leave their closed domains behind."""
        used, needed = np.zeros(len(self._names), bool), []
        for form in (objective, *(s.form for s in self.statements)):
            if len(form.cols) and form.cols.max() > self._own:
                used[form.tidy().cols] = True
        for key in sorted(self._blocks, key=lambda key: -key[0]):
            block = self._blocks[key]
            argument, columns = stacked(block.arguments).tidy(), np.concatenate(block.columns)
            places, kept = np.arange(argument.size).reshape(len(columns), -1), used[columns]
            if not kept.all():
                if domain := self._domain(block, argument.take(places[~kept]), columns[~kept]):
                    used[self.state(domain).form.cols] = True
                argument = argument.take(places[kept])
            used[argument.cols] = True
            needed += [(block, argument, columns[kept])] * bool(kept.any())
        return sorted(needed, key=lambda item: (self._depths[item[2][0]], item[2][0]))

    def _domain(self, block: _Block, argument: Form, columns: Indices) -> Statement | None:
        places = np.arange(argument.size).reshape(len(columns), -1)
        if block.atom in ("log_det", "matrix_frac"):
            order = block.parameters.get("order")
            places, kind = places[:, : order and order * (order + 1) // 2], "semidefinite"
        elif (places := places[:, nonnegative(block.atom, block.parameters.get("p"))]).size:
            kind, argument = "<=", -argument
        else:
            return None
        labels = [f"the domain of {self._names[j]}" for j in columns.repeat(places.shape[1]).tolist()]
        return Statement(kind, argument.take(places), labels, True, 1 if kind == "<=" else places.shape[1])


def _box(statements: list[Statement], first: int) -> tuple[Any, Form, list[str]]:
    """One row for all entries that say the same, and none for a constant that holds."""
    form, sizes = stacked([s.form for s in statements]).tidy(), [s.form.size for s in statements]
    equal, entries = np.repeat([s.kind == "==" for s in statements], sizes), np.arange(form.size)
    starts, floats = expansions.firsts(form.rows), form.values if form.plain else _roughly(form)
    leading, varies = np.zeros(form.size), np.zeros(form.size, bool)
    leading[form.rows[starts]], varies[form.rows[form.cols > 0]] = floats[starts], True
    holds = ~varies & np.where(equal, leading == 0, leading <= 0)

    # A hash finds the rows that may be the same, or opposite equalities. Their exact difference decides.
    signs, hashes = np.where(equal & (leading < 0), -1.0, 1.0), equal.astype(np.uint64)
    mixed = (floats * signs[form.rows]).view(np.uint64)
    mixed = (mixed ^ (mixed >> 32)) * 0x9E3779B97F4A7C15 + form.cols.astype(np.uint64)
    mixed = (mixed ^ (mixed >> 29)) * 0xBF58476D1CE4E5B9
    np.add.at(hashes, form.rows, (mixed ^ (mixed >> 32)) * 0x94D049BB133111EB)
    _, earliest, which = np.unique(hashes, return_index=True, return_inverse=True)
    same = earliest[which]
    later = np.flatnonzero(same != entries)
    difference = form.take(later) - form.take(same[later]).times(Form.of(signs[later] * signs[same[later]]))
    differing = np.concatenate([later[difference.tidy().rows], np.flatnonzero(equal != equal[same])])
    same[differing] = differing

    kept = (same == entries) & ~holds
    rows = np.where(holds, -1, first + kept.cumsum()[same] - 1)
    signs, repeats, start = signs * signs[same], np.bincount(same, minlength=form.size)[same], 0
    for s, size in zip(statements, sizes):
        part, start = slice(start, start + size), start + size
        s.rows, s.signs, s.constants, s.repeats = rows[part], signs[part], leading[part], repeats[part]
    labels = [text for text, keep in zip((text for s in statements for text in s.labels), kept.tolist()) if keep]
    kernel = labels and Box(np.where(equal[kept], 0.0, -np.inf), 0.0)
    return kernel, form if kept.all() else form.take(entries[kept]), labels


def _roughly(form: Form) -> Array:
    """The terms as floats of the right signs."""
    if form.values.dtype != object:
        return form.values / form.over
    sizes = [max(float(min(abs(v), 2**1023)), 5e-324) for v in form.values]
    return np.where(form.values > 0, 1.0, -1.0) * sizes


def _cones(statements: list[Statement], first: int) -> tuple[Any, Form, list[str]]:
    """A statement that is repeated whole gets its rows once."""
    copies: dict[Any, list[Statement]] = {}
    for s in statements:
        f = s.form.tidy()
        terms = f.size, f.over, f.rows.tobytes(), f.cols.tobytes(), f.values.tobytes()
        copies.setdefault(terms if f.values.dtype != object and s.weights is None else s, []).append(s)
    for same in copies.values():
        size = same[0].form.size
        for s in same:
            s.rows, s.signs, s.constants = np.arange(first, first + size), np.ones(size), np.zeros(size)
            s.repeats = np.full(size, len(same))
        first += size
    distinct = [same[0] for same in copies.values()]
    form, weights, s = stacked([s.form for s in distinct]), [s.weights for s in distinct if s.weights], distinct[0]
    kernel = Cones(s.kind, form.size // s.size, s.size, stacked(weights).vector() if weights else None)
    return kernel, form, [text for s in distinct for text in s.labels]
