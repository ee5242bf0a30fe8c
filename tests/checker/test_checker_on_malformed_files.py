"""Whatever is in a file, the checker gives a report or says that it is unreadable. It never crashes."""

import contextlib
import gzip
import json
from copy import deepcopy
from pathlib import Path
from random import Random

from hypothesis import given, settings
from hypothesis import strategies as st

import certificates
from tests.effort import examples
from tests.handmade import lines, write
from tests.reference import certificate

ODD = [
    None,
    True,
    0,
    -1,
    3,
    10**30,
    -0.0,
    5e-324,
    1e-200,
    1e200,
    1.7e308,
    -1.7e308,
    "",
    "x",
    "1e5000",
    "-1e-5000",
    "1/3",
]
ODD += [[], [[]], [0], [None], ["sum", 0, []], ["log", 0], ["pow", 1, -1000], {}, {"float64": ""}, {"float64": 1}, ...]


def rich():
    """Every kind of component, block, header key and witness, though not a good run."""
    A = {"shape": [2, 2], "values": [2, "1/3", 0, 1]}
    tree = ["sum", 1, [[2, ["exp", 0]], [-1, ["log", 1]], [1, ["mul", 0, 0]], [1, ["pow", 1, "3/2"]]]]
    components = [
        {"type": "quadratic", "Q": A, "b": [0, 1], "c": 0},
        {"type": "least_squares", "A": A | {"rows": [0, 1], "cols": [0, 1], "values": [1, 2]}, "b": [0, 1]},
        {"type": "logistic", "A": A, "labels": [1, -1]},
        {"type": "log_sum_exp", "A": A, "b": [0, 1]},
        {"type": "formula", "tree": tree},
        {"type": "affine", "A": A, "c": [0, 1]},
    ]
    kernel = [{"type": "max", "dim": 3}, {"type": "linear", "dim": 1, "weights": [1]}]
    kernel += [{"type": "box", "dim": 2, "lower": [None, 0], "upper": 99}, {"type": "l1", "dim": 1, "weights": 1}]
    problem = {"variables": ["a", "b"], "components": components, "kernel": kernel, "labels": ["f", *[None] * 6]}
    nu, method = [0.5, 0.25, 0.25, 1.0, 1.0, 0.0, 1.0], {"name": "backtracking", "alpha": [9.0] * 5 + [0, 0], "eta": 2}
    options = {"slater": [1.0, 2.0], "pinched": [0.0] * 7, "method": method, "feasible": "exactly", "kind": "run"}
    records = certificate(problem, [1.0, 1.0], [([0.5, 0.9], nu, method["alpha"])], "converged", **options)
    pair = {"point": [1, 1], "nu": nu, "curvature": True}
    records[-1]["end"] |= {"upper": {"point": [1, 1], "bound": 9}, "lower": pair | {"bound": 0}, "infeasible": pair}
    records[-1]["end"]["unbounded"] = {"point": [1, 1], "direction": [0, 1]}
    return json.loads(json.dumps(records))


def with_callable():
    records = lines()
    records[0]["problem"]["components"][0] = {"type": "callable", "name": "square"}
    for holder in (*records, records[-1]["end"]["upper"], records[-1]["end"]["lower"]):
        for key in {"start", "slater", "y", "point"} & holder.keys():
            holder[f"{key}_oracle"] = [[holder[key][0] ** 2, [2 * holder[key][0]]]]
    return records


def audit():
    """An auxiliary variable, and the witness keys that `rich` lacks."""
    root = ["pow", ["sum", 1, [[1, ["pow", 0, 2]]]], "1/2"]
    tree = ["sum", 0, [[1, root], [1, ["exp", 2]], [1, ["pow", ["sum", 0, [[1, 0], [-1, 1]]], 2]]]]
    rows = {"type": "affine", "A": {"shape": [2, 3], "values": [1, 0, -1, -1, 0, -1]}, "c": [0, 0]}
    kernel = [{"type": "linear", "dim": 1, "weights": 1}, {"type": "box", "dim": 2, "lower": None, "upper": 0}]
    problem = {
        "variables": 3,
        "auxiliary": 1,
        "components": [{"type": "formula", "tree": tree}, rows],
        "kernel": kernel,
    }
    answer = {"claim": "optimal", "point": [0, 0], "auxiliary": [0], "objective": 2}
    pair = {"point": [0, 0, 0], "nu": [1, 0.5, 0.5]}
    options = {
        "curvature": True,
        "floors": False,
        "flat": [[1, 1, 0]],
        "cuts": [{"row": 0, "term": 0, "along": [0, 1]}],
    }
    first = {"format": "multiprox-certificate", "version": 1, "kind": "audit", "problem": problem, "answer": answer}
    return [first, {"end": {"lower": pair | options | {"bound": 2}, "near": pair}}]


def slots(holder):
    for key in sorted(holder) if isinstance(holder, dict) else range(len(holder)):
        yield holder, key
        if isinstance(holder[key], dict | list):
            yield from slots(holder[key])


def assert_answers(path):
    with contextlib.suppress(certificates.Unreadable):
        report = certificates.check(path, radius=1)
        assert report.verdict in str(report) and json.dumps(report.as_json(), allow_nan=False)
        assert certificates.describe(path)


SEEDS = [rich(), lines(), with_callable(), audit()]
KEPT = sorted((Path(__file__).parents[1] / "interfaces" / "version1").glob("*.jsonl"))  # every kernel and method


def damaged(records, random, count):
    for _ in range(count):
        holder, key = random.choice(list(slots(records)))
        numeric = type(holder[key]) in (int, float) and random.random() < 0.7
        holder[key] = deepcopy(random.choice(ODD[2:12] + ODD[14:17] if numeric else ODD))
        if holder[key] is ...:
            del holder[key]
    return records


@settings(max_examples=examples(100))
@given(st.sampled_from(range(len(SEEDS))), st.randoms(use_true_random=True), st.integers(1, 3))
def test_no_odd_value_crashes_the_checker(tmp_path, seed, random, count):
    assert_answers(write(tmp_path / "odd.jsonl", damaged(deepcopy(SEEDS[seed]), random, count)))


def test_no_odd_value_crashes_any_kernel_or_method(tmp_path):
    random = Random(0)
    for path in random.choices(KEPT, k=examples(100)):
        records = list(map(json.loads, path.read_text().splitlines()))
        assert_answers(write(tmp_path / "odd.jsonl", damaged(records, random, random.randint(1, 2))))


@settings(max_examples=examples(50))
@given(st.randoms(use_true_random=True), st.binary(max_size=3), st.booleans())
def test_no_damaged_byte_crashes_the_checker(tmp_path, random, junk, zipped):
    text = write(tmp_path / "run.jsonl", lines()).read_bytes()
    text = gzip.compress(text, mtime=0) if zipped else text
    at = random.randrange(len(text))
    (tmp_path / "damaged").write_bytes(text[:at] + junk + text[at + random.choice([0, 1, 50, len(text)]) :])
    assert_answers(tmp_path / "damaged")


def test_the_seeds_are_readable(tmp_path):
    verdicts = [certificates.check(write(tmp_path / "seed.jsonl", records)).verdict for records in SEEDS]
    assert verdicts == ["refuted", "verified", "verified", "verified"]
