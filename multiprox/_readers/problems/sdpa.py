"""SDPA's sparse format: minimize c'x, where x1 F1 + ... + xm Fm − F0 is semidefinite and block diagonal."""

import re
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

from ..._model.errors import InputError
from ..._model.formulas.source import NUMBER, shorten
from ..._model.problem import Problem
from . import csdp
from .conic import CONSTANT, MAX_ORDER, MAX_SIZE, Block, ConicProgram, integer, place
from .decimals import Numbers
from .rows import what_was_read

_PUNCTUATION = str.maketrans("{}(),", "     ")


def read_sdpa(text: str) -> Problem:
    if re.search(r"(?im)^[ \t]*+\*[ \t]*+(INTEGER|RANK1)\b[ \t*]*+$", text):
        raise InputError("the file has an INTEGER or RANK1 section; only continuous convex problems are supported")
    number, numbers, program = 0, Numbers(), ConicProgram()

    def significant() -> Iterator[list[str]]:
        nonlocal number
        for number, line in enumerate(text.translate(_PUNCTUATION).split("\n"), 1):  # noqa: B007
            if (words := line.split()) and words[0][0] not in '"*':
                yield words

    lines = significant()
    try:
        m = integer(_leading(lines, 1, "the number of variables")[0], "the number of variables", 1, MAX_SIZE)
        count = integer(_leading(lines, 1, "the number of blocks")[0], "the number of blocks", 1, MAX_SIZE)
        orders = [integer(w, "a block's size", -MAX_SIZE, MAX_ORDER) for w in _leading(lines, count, "block sizes")]
        if 0 in orders:
            raise InputError("a block's size is 0")
        blocks = (Block("semidefinite", place(n, 0)) if n > 1 else Block("nonnegative", abs(n)) for n in orders)
        firsts = [program.add(block, f"block {k}") for k, block in enumerate(blocks, 1)]
        program.entries |= {(0, j): numbers[word] for j, word in enumerate(_leading(lines, m, "costs"))}
        layout = csdp.Layout(orders, firsts)
        for words in lines:
            matrix, row, _ = layout.locate(words, 0, m)
            if (key := (row, matrix - 1 if matrix else CONSTANT)) in program.entries:
                raise InputError("this entry, or its mirror image, is given twice. List one triangle only")
            program.entries[key] = numbers[words[4]] if matrix else -numbers[words[4]]
    except InputError as error:
        raise InputError(f"line {number}: {error}") from None
    if not (given := len(program.entries) - m):
        raise InputError("the file is cut short: its matrices have no entries")
    notes = [f"{what_was_read('minimize', m, count, 'block')}, from {given:,} entries of matrices"]
    problem = program.problem([f"x{j + 1}" for j in range(m)], "minimize", notes=notes)
    return replace(problem, answer=partial(csdp.claim_of, problem, layout))


def _leading(lines: Iterator[list[str]], count: int, what: str) -> list[str]:
    """The next numbers, on one line or on several. A remark may follow the last, as in '3 = mDIM'."""
    found: list[str] = []
    for words in lines:
        for word in " ".join(words).replace("=", " = ").split():
            if not NUMBER.fullmatch(word):
                if len(found) < count:
                    raise InputError(f"expected {what}, but found '{shorten(word)}'")
                break
            found.append(word)
        if len(found) > count:
            raise InputError(f"expected {what} ({count:,}), but found {len(found):,} numbers")
        if len(found) == count:
            return found
    raise InputError(f"the file is cut short: expected {what}")
