"""Past each limit of the format the checker stops quickly and says why. Honest files open, however they were saved."""

import base64
import codecs
import gc
import gzip
import json
import os
import subprocess
import sys

import numpy as np
import pytest

import certificates
from certificates.judging.lines import read_lines
from certificates.limits import allowance
from tests.handmade import lines, write

COST = {"type": "linear", "dim": 1, "weights": 1}
CAPPED = """
import resource, signal, sys
from certificates.__main__ import main
resource.setrlimit(resource.RLIMIT_AS, (1 << 30, 1 << 30))
signal.signal(signal.SIGPROF, signal.SIG_DFL)
for path in sys.argv[1:]:
    signal.setitimer(signal.ITIMER_PROF, 8)
    main([path, "--json", "--show-problem"])
    sys.stdout.flush()
"""


def text(components, kernel=(COST,), n=1, **end):
    problem = {"variables": n, "components": components, "kernel": kernel}
    header = {"format": "multiprox-certificate", "version": 1, "kind": "audit", "problem": problem}
    claim = "unbounded" if "unbounded" in end else "infeasible"
    return f"{json.dumps(header | {'answer': {'claim': claim}})}\n{json.dumps({'end': end})}\n".encode()


def formula(tree, x=1, **end):
    return text([{"type": "formula", "tree": tree}], **(end or {"upper": {"point": [x], "bound": 0}}))


def nested(wrap, depth, tree=0):
    return nested(wrap, depth - 1, wrap(tree)) if depth else tree


def sparse(height, width):
    return {"shape": [height, width], "rows": [0], "cols": [0], "values": [1]}


def column(c):
    return {"type": "affine", "A": sparse(len(c), 1), "c": c}


def packed(values):
    return {"float64": base64.b64encode(np.asarray(values, dtype="<f8")).decode()}


def bomb(start, unit, megabytes):
    """Members of a gzip file follow one another, so one is compressed and then repeated."""
    return gzip.compress(start) + gzip.compress(unit * ((1 << 20) // len(unit))) * megabytes


def excessive():
    """name: (the file, the verdict, part of the reason)"""
    honest = "".join(json.dumps(record) + "\n" for record in lines()).encode()
    header = honest.splitlines(keepends=True)[0]
    squares = [[1, nested(lambda u: ["pow", u, 2], 17, ["sum", f"1/{k}", [[1, 0]]])] for k in range(3, 60)]
    onion, ray = nested(lambda u: ["log", ["exp", u]], 70, ["pow", 0, 2]), {"point": [0], "direction": [-1]}
    wide = {"type": "least_squares", "A": sparse(1, 10**7), "b": [0]}
    polytope = {"type": "polytope", "dim": 1, "vertices": sparse(10**7, 1)}
    long = {"type": "l1", "dim": 30_000, "weights": "7" * 100_000}
    coprime = [f"1/{k}{'0' * 190_000}1" for k in range(1, 9)]
    return {
        "tower": (formula(nested(lambda u: ["pow", u, 729], 4), 9), "undecided", "too large or too small"),
        "exponentials": (formula(nested(lambda u: ["exp", u], 4), 9), "undecided", "too large to hold"),
        "squares": (formula(["sum", 0, squares], "1/7"), "refuted", "a point is proved feasible"),
        "ray": (formula(["sum", 0, [[-1, onion]]], unbounded=ray), "undecided", "no known bound"),
        "power": (formula(["pow", 0, 387420489]), "unreadable", "past 1000"),
        "depth": (formula(nested(lambda u: ["exp", u], 151)), "unreadable", "more than 150 deep"),
        "brackets": (b'{"format": ' + b"[" * 10**5 + b"]" * 10**5 + b"}\n", "unreadable", "nested too deeply"),
        "float": (honest.replace(b"[6.0]", b"[1e999999999]"), "unreadable", "not finite"),
        "exponent": (formula(0, "1e999999999"), "unreadable", "exponent past 5000"),
        "digits": (formula(0, "1/" + "7" * 3_000_000), "unreadable", "at most 200000"),
        "almost a number": (formula(0, "7" * 199_000 + "x"), "unreadable", "not a rational number"),
        "integer": (honest.replace(b"[6.0]", b"[" + b"7" * 10**6 + b"]"), "unreadable", "too long"),
        "variables": (text([column([0])], n=10**12), "unreadable", "from 1 to 10000000"),
        "shape": (text([column([0]) | {"A": {"shape": [10**7, 1], "values": []}}]), "unreadable", "found 0"),
        "dim": (text([column([0])], [COST | {"dim": 10**7}]), "unreadable", "from 1 to 1,"),
        "gradients": (text([wide] * 100, [COST | {"dim": 100}], n=10**7), "unreadable", "gradients have more"),
        "vertices": (text([column([0])], [polytope]), "unreadable", "more than 100000 vertices"),
        "one long weight": (text([column([0] * 30_000)], [long]), "unreadable", "too long to repeat"),
        "exponents": (gzip.compress(text([column(["1e5000"] * 100_000)])), "unreadable", "expands"),
        "denominators": (text([column(coprime)], [COST | {"dim": 8}]), "unreadable", "no common multiple"),
        "spaces": (bomb(b"", b" ", 100), "unreadable", "expands"),
        "arrays": (bomb(b'{"format": [', b"[],", 20), "unreadable", "expands"),
        "blank lines": (bomb(header, b"\n", 5), "unreadable", "expands"),
        "empty steps": (bomb(header, b"{}\n", 5), "unreadable", "expands"),
    }


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces the cap on memory")
def test_excessive_files_get_a_reason_within_a_gigabyte_and_seconds(tmp_path):
    cases = excessive()
    for name, (data, _, _) in cases.items():
        (tmp_path / name).write_bytes(data)
    command = [sys.executable, "-c", CAPPED, *(str(tmp_path / name) for name in cases)]
    done = subprocess.run(command, capture_output=True, text=True, env=os.environ | {"OPENBLAS_NUM_THREADS": "1"})
    results = dict(zip(cases, done.stdout.splitlines()))
    assert list(results) == list(cases), done.stderr[-500:]
    for name, (_, verdict, reason) in cases.items():
        assert json.loads(results[name])["verdict"] == verdict and reason in results[name], name


def test_a_long_run_on_a_large_identity_opens_although_it_shrinks_like_a_bomb(tmp_path):
    n, zeros = 100_000, packed(np.zeros(100_000))
    identity = {"shape": [n, n], "rows": packed(range(n)), "cols": packed(range(n)), "values": packed(np.ones(n))}
    problem = {"variables": n, "components": [{"type": "affine", "A": identity, "c": zeros}]}
    problem["kernel"] = [{"type": "l1", "dim": n, "weights": 1}]
    header = {"format": "multiprox-certificate", "version": 1, "problem": problem, "tol": 1e-9, "start": zeros}
    step = json.dumps({"k": 1, "y": zeros, "nu": zeros, "alpha": zeros}).encode() + b"\n"
    first = gzip.compress(json.dumps(header | {"method": {"name": "external"}}).encode() + b"\n", 6)
    path, member = tmp_path / "run.jsonl.gz", gzip.compress(step)
    path.write_bytes(first + member + gzip.compress(b'{"end": {"status": "max_iter", "steps": 1, "value": 0}}'))
    assert certificates.check(path).verdict == "verified"
    path.write_bytes(first + member * 70)
    assert 70 * len(step) > 300 * path.stat().st_size
    assert sum(1 for _ in read_lines(path)) == 71


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
@pytest.mark.parametrize(
    "save",
    [
        lambda text: text.encode("utf-8-sig"),
        lambda text: codecs.BOM_UTF16_LE + text.replace("\n", "\r\n").encode("utf-16-le"),
        lambda text: codecs.BOM_UTF16_BE + text.encode("utf-16-be"),
        lambda text: text.replace("\n", "\r").encode(),
        lambda text: ("\n" + text.replace("\n", " \r\n\t\r\n")).encode(),
        lambda text: text.rstrip().encode(),
    ],
)
def test_marks_line_ends_and_blank_lines_change_no_report(tmp_path, save, pack):
    plain = write(tmp_path / "run.jsonl", lines())
    (tmp_path / "saved").write_bytes(pack(save(plain.read_text())))
    report = certificates.check(tmp_path / "saved")
    assert report == certificates.check(plain) and report.verdict == "verified"


SCANT = """
import sys
import certificates
from certificates.limits import allowance
allowance.FREE_SECONDS, allowance.BYTES_PER_SECOND = float(sys.argv[1]), 1e9
allowance.FREE_MEMORY, allowance.MEMORY_PER_BYTE = int(sys.argv[2]) << 20, 0
for path in sys.argv[3:]:
    print(repr(certificates.check(path)))
"""


def total(terms):
    return ["sum", 0, [[1, term] for term in terms]]


def curved(component, n):
    return text([component], n=n, lower={"point": [0.5] * n, "nu": [1], "bound": 0, "curvature": True})


def slow():
    line, long = total(range(1000)), "1/" + "7" * 30_000
    dense = {"type": "least_squares", "A": {"shape": [100, 100], "values": [long] + [1] * 9999}, "b": [0] * 100}
    return {
        "products": text([{"type": "formula", "tree": total([["mul", line, line]] * 40)}], n=1000),
        "powers": formula(total([nested(lambda u: ["pow", u, 1000], 2)] * 20_000), "-1/3"),
        "long rationals": text([dense], n=100, upper={"point": [long] + [1] * 99, "bound": 0}),
    }


def large():
    n, row = 200_000, {"shape": [1, 30_000], "values": packed(np.ones(30_000))}
    spread = {"point": packed(np.tile([1e300, 1e-300], n // 2)), "bound": 0}
    return {
        "a Gram matrix": curved({"type": "least_squares", "A": row, "b": [0]}, 30_000),
        "a softmax": curved({"type": "log_sum_exp", "A": row, "b": [0]}, 30_000),
        "exponents": text([{"type": "affine", "A": sparse(1, n), "c": [0]}], n=n, upper=spread),
        "a Hessian": curved({"type": "formula", "tree": ["exp", total(range(1900))]}, 1900),
    }


@pytest.mark.skipif(os.name != "posix", reason="Windows has no timer to watch the work")
@pytest.mark.parametrize("files, limits, reason", [(slow, (0.3, 900), "s of work"), (large, (30, 50), "MiB of memory")])
def test_a_file_that_asks_for_more_than_its_size_earns_is_undecided_with_the_limit(files, limits, reason, tmp_path):
    paths = [tmp_path / name for name in files()]
    for path, data in zip(paths, files().values()):
        path.write_bytes(gzip.compress(data))
    done = subprocess.run([sys.executable, "-c", SCANT, *map(str, (*limits, *paths))], capture_output=True, text=True)
    reports = done.stdout.splitlines()
    assert len(reports) == len(paths) and all("undecided" in r and reason in r for r in reports), done


@pytest.fixture
def no_collection():
    """Python drops an exception that lands in a finalizer, and a short check would end before the next one."""
    gc.disable()
    yield
    gc.enable()


def test_max_time_takes_the_place_of_the_time_that_a_file_earns(tmp_path, monkeypatch, no_collection):
    monkeypatch.setattr(allowance, "FREE_SECONDS", -1e9)
    monkeypatch.setattr(allowance, "TICK", 1e-3)
    (path := tmp_path / "a").write_bytes(formula(total([["exp", 0]] * 1000), "1/3"))
    assert certificates.check(path, max_time=float("inf")).verdict == "refuted"
    assert certificates.check(path, max_time=100).verdict == "refuted"
    if os.name == "posix":
        assert certificates.check(path).undecided[0].check == "limit" and "not shown" in certificates.describe(path)
