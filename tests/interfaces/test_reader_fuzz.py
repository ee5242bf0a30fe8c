"""Whatever the input, a reader returns or raises InputError with a short, printable message."""

import json
import os
import random
import re

import numpy as np
import pytest

import multiprox as mx
from multiprox._readers.answers.iterates import read_iterates
from multiprox._readers.answers.solutions import read_solution

ROUNDS = int(os.environ.get("MULTIPROX_FUZZ_ROUNDS", 400))
NOISE = [
    *"()[]{},;\"'#*^/-=.$\n\t \x00\x1b²−≤∞é0",
    *("1e308", "-1e307", "1e-320", "1e999999999", "9^9^9", "nan", "inf", "max", "abs(", "<=", "RHS", "FR", "[start]"),
]
TOML = """name = "p"
minimize = "max(x^2, 2*exp(y - x)) + abs(x)^3 - log(y)/2"
subject_to = ["0 <= x + y <= 1.5", "abs(x) + x*x <= 2", "y == 1"]
[start]
x = 1.5
"""
MPS = """NAME p
OBJSENSE MIN
ROWS
 N  f
 L  r
 E  s
COLUMNS
    x         f         1.5            r         1
    y         s         2
RHS
    b         r         4              f         1
RANGES
    b         s         -1
BOUNDS
 UP b         x         3
 MI b         y
QUADOBJ
    x         x         2
QCMATRIX r
    y         y         1
ENDATA
"""
LP = """\\ p
Minimize
 f: 1.5 x - y + [ 2 x ^ 2 + x * y + y^2 ] / 2 + 1
Subject To
 r: x + [ y * y ] <= 4
 -1 <= 2 y - z[1] <= 0
Bounds
 -inf <= x <= 3
 y free
Generals
End
"""
PROBLEM = mx.parse_problem(minimize="x^2 + y^2", subject_to=["x + y >= 1", "x >= 0"])
SAMPLES = {
    "p.toml": (TOML, mx.read_problem),
    "p.mps": (MPS, mx.read_problem),
    "p.lp": (LP, mx.read_problem),
    "s.json": ('{"x": {"x": 0.5, "y": "1/2"}, "objective": 0.5, "duals": [1, 0]}', read_solution),
    "s.csv": ("name;value\nx;0,5\ny;0,5\n", read_solution),
    "scip.sol": ("objective value: 0.5\nx 0.5 (obj:0)\n", read_solution),
    "highs.sol": (
        "Model status\nOptimal\nObjective 1\n# Columns 2\nx 1\ny 0\n# Dual solution values\n# Columns 2\nx 0\ny 1",
        read_solution,
    ),
    "run.csv": ("k,x,y,alpha,nu1,nu2\n0,1,1,,,\n1,0.5,0.5,2,-1,0\n", read_iterates),
}


def survives(read, *args, **options):
    try:
        result = read(*args, **options)
    except mx.InputError as error:
        assert len(str(error)) < 1000 and str(error).replace("\n", "").isprintable()
        return False
    if isinstance(result, mx.Problem):
        json.dumps(result.record(), allow_nan=False)
        result.evaluate(result.point(np.ones(result.n - result.auxiliary)))
    return True


def mutated(text, rng):
    tokens = re.findall(r"[\w.]+|\s+|.", text)
    for _ in range(rng.randint(1, 3)):
        at = rng.randrange(len(tokens))
        tokens[at : at + rng.choice([0, 1, 1, 4])] = [rng.choice(rng.choice([NOISE, tokens, [""]]))]
    return "".join(tokens)


def formula(rng, depth):
    if depth == 0 or rng.random() < 0.15:
        return rng.choice(["x", "x", "y", "y", "0", "1", "2", "0.5", "3", "1e300", "1e-300"])
    forms = ["{} + {}", "{} - {}", "({})*({})", "({})/({})", "({})^({})", "({})^2", "max({}, {})", "min({}, {})"]
    form = rng.choice([*forms, "exp({})", "log({})", "sqrt({})", "abs({})"])
    return form.format(formula(rng, depth - 1), formula(rng, depth - 1))


@pytest.mark.parametrize("name", SAMPLES)
def test_a_damaged_file_is_read_or_refused(tmp_path, name):
    (text, read), rng, path = SAMPLES[name], random.Random(name), tmp_path / name
    args, outcomes = (path,) if read is mx.read_problem else (path, PROBLEM), []
    for content in [text, *(mutated(text, rng) for _ in range(ROUNDS))]:
        path.write_text(content, encoding="utf-8")
        outcomes.append(survives(read, *args))
    assert outcomes[0] and not all(outcomes)


def test_a_random_formula_is_lowered_or_refused():
    rng, outcomes = random.Random(0), set()
    for _ in range(2 * ROUNDS):
        constraints = [f"{formula(rng, 2)} {rng.choice(['<=', '>='])} {formula(rng, 1)}"]
        options = {"subject_to": constraints, "assume_convex": rng.random() < 0.5, "start": {"x": 1}}
        outcomes.add(survives(mx.parse_problem, minimize=formula(rng, 3), **options))
    assert outcomes == {True, False}
