"""Multiprox beside other solvers, as a Markdown table. Needs Linux and `pip install -e ".[benchmarks]"`.

    python benchmarks/speed.py [ROW ...] [--cap SECONDS] [--alone]

Times are CPU seconds on one thread, from plain arrays to the answer, so everyone's set-up counts.
docs/performance.md describes the problems and the peers' settings.
"""

import os

os.environ.update(dict.fromkeys(("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"), "1"))

import argparse
import math
import platform
import resource
import subprocess
import sys
import tempfile
import warnings
from functools import partial
from importlib import import_module
from importlib.metadata import version
from pathlib import Path
from unittest.mock import patch

import instances
import numpy as np
from timing import duration, measure, timed

import certificates
import multiprox as mx
from multiprox._solver.subproblem import Subproblem

GAP, CLARABEL = 1e-8, "CVXPY, Clarabel"
MINIMAX_PEERS = {"SLSQP": "slsqp", "CVXPY, Clarabel": "clarabel", "CVXPY, SCS": "scs"}
CB2 = 'minimize = "max(x^2 + y^4, (2 - x)^2 + (2 - y)^2, 2*exp(y - x))"\nstart = {x = 1.0, y = -0.1}\n'


def line(*cells):
    print("|", " | ".join(map(str, cells + ("",) * (5 - len(cells)))), "|", flush=True)


def against(ours, peer):
    ratio = peer.seconds / ours
    found = f"{ratio:.3g} times faster" if ratio >= 1 else f"{1 / ratio:.3g} times slower"
    return ("over " if ratio >= 1 else "at most ") * peer.capped + found


def certified(build, path):
    """The report, and the seconds of the solve with its emitting and of the check."""
    path.unlink(missing_ok=True)
    emitting, _ = timed(lambda: mx.solve(build(), certificate=path))
    checking, report = timed(certificates.check, path)
    return report, emitting, checking


def certified_line(title, build, options, remark=lambda timing: ""):
    timing = measure(certified, build, options.scratch / "run.jsonl", cap=4 * options.cap)
    if timing.capped:
        return line(title, "Multiprox: solve, emit, check", timing)
    report, emitting, checking = timing.answer
    width = math.inf if None in (report.lower, report.upper) else (report.upper - report.lower) / abs(report.upper)
    proved = f"{report.verdict}{' under an assumption' * bool(report.assumptions)}, width {width:.0e}"
    parts = f"{timing} ({duration(checking)} of it checking)"
    size = f"{(options.scratch / 'run.jsonl').stat().st_size / 1e6:.3g} MB"
    return line(title, "Multiprox: solve, emit, check", parts, f"{proved}, {size}", remark(timing))


def minimax(n, options):
    rows = instances.minimax(n)
    best = measure(lambda: mx.solve(rows.minimax(), tol=1e-13).value, repeats=1).answer
    fall = rows.c.max() - best

    def gap(x):
        return "" if x is None else f"gap {max(rows.evaluate(x)[0].max() - best, 0) / fall:.0e}"

    title, timings = f"Minimax, n = {n:,}", []
    for name, peer in list(MINIMAX_PEERS.items())[: 3 if n < 1000 else 1] if options.peers else ():
        timings.append(measure(getattr(options.peers, peer), rows, best + GAP * fall, cap=options.cap))
        line(title, name, timings[-1], gap(timings[-1].answer))
        title = ""
    fastest = min(timings, key=lambda timing: timing.seconds, default=None)

    def compared(timing):
        return against(timing.seconds, fastest) if fastest else ""

    ours = measure(lambda: mx.solve(rows.minimax()).x)
    line(title, "Multiprox: solve", ours, gap(ours.answer), compared(ours))
    certified_line("", rows.minimax, options, compared)


def subproblem(options):
    """The mean over the subproblems of one run, in their order, and the worst gap between the two solvers' values."""
    with patch.object(Subproblem, "solve", autospec=True, side_effect=Subproblem.solve) as spy:
        mx.solve(instances.minimax(100).minimax())
    first = spy.call_args_list[0].args[0]
    models = [call.args[1] for call in spy.call_args_list if call.args[0] is first]

    def ours():
        solver = Subproblem(first.rows)
        return [solver.solve(model)[0] - model.x for model in models]

    timings = {"Multiprox": measure(ours)}
    if options.peers:
        step = options.peers.clarabel_subproblems(*models[0].J.shape)
        timings = {"CVXPY, Clarabel, parametrized": measure(lambda: [step(model) for model in models])} | timings
    values = np.array(
        [[(p.F + p.J @ d + p.alpha * (d @ d) / 2).max() for p, d in zip(models, t.answer)] for t in timings.values()]
    )
    title, peer = "One subproblem, n = 100", next(iter(timings.values()))
    for (name, timing), excess in zip(timings.items(), (values / values.min(axis=0) - 1).max(axis=1)):
        found = "" if timing is peer else against(timing.seconds, peer)
        line(title, name, duration(timing.seconds / len(models)), f"{excess:.0e} above the better", found)
        title = ""


def checking(options):
    """The cost of a step is the slope between two runs, one ten times as long."""
    problem, timings = mx.random_minimax(condition=1e4), {}
    for steps in (50, 500):
        path = options.scratch / f"{steps}.jsonl"
        measure(partial(mx.solve, problem, method="multiprox", max_iter=steps, certificate=path), repeats=1)
        timing = timings[steps] = measure(certificates.check, path)
        title = "Checking, n = 100" * (steps == 50)
        line(title, f"Multiprox, {steps} steps", timing, timing.answer.verdict, f"peak {timing.megabytes:.0f} MB")
    step, found = (timings[500].seconds - timings[50].seconds) / 450, ""
    if options.peers:
        evaluate, x = options.peers.interval_evaluation(instances.minimax(100)), np.sin(np.arange(100))
        plain = measure(lambda: len(evaluate(x)), repeats=1)
        line("", "`mpmath.iv`, F and its Jacobian once", plain)
        found = against(step, plain)
    line("", "Multiprox, each further step", duration(step), "", found)


def command(options):
    def run(*arguments):
        before = resource.getrusage(resource.RUSAGE_CHILDREN)
        subprocess.run([sys.executable, "-m", "multiprox", *arguments], check=True, capture_output=True)
        return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - sum(before[:2])

    (path := options.scratch / "CB2.toml").write_text(CB2)
    for title, name, arguments in (("Command line", "--help", ["--help"]), ("", "solve CB2.toml", ["solve", path])):
        seconds = min(run(*arguments) for _ in range(3))
        line(title, f"`multiprox {name}`", duration(seconds), "verified" * (name != "--help"))


def duel(title, data, name, peer, options):
    """One peer, and gaps relative to the value of a tight solve."""
    best = measure(lambda: mx.solve(data.problem(), tol=1e-13).value, repeats=1).answer

    def accuracy(x):
        if x is None:
            return ""
        outside = f", violation {data.violation(x):.0e}" if hasattr(data, "violation") else ""
        return f"gap {data.value(x) / best - 1:.0e}{outside}"

    theirs = options.peers and measure(getattr(options.peers, peer), data, cap=options.cap)
    if theirs:
        line(title, name, theirs, accuracy(theirs.answer))

    def compared(timing):
        return against(timing.seconds, theirs) if theirs else ""

    ours = measure(lambda: mx.solve(data.problem()).x)
    line(title * (not theirs), "Multiprox: solve", ours, accuracy(ours.answer), compared(ours))
    certified_line("", data.problem, options, compared)


def qcqp(options):
    duel("QCQP, n = 200, m = 1,000", instances.qcqp(), CLARABEL, "clarabel_qcqp", options)


def lasso(options):
    duel("Sparse lasso, n = 10,000", instances.lasso(2000, 10_000, 20), "scikit-learn", "coordinate_descent", options)


def large(options):
    def memory(timing):
        return f"peak {timing.megabytes:.0f} MB"

    certified_line("Sparse lasso, n = 100,000", instances.lasso(20_000, 100_000, 10).problem, options, memory)


def variation(options):
    duel("Total variation, n = 100,000", instances.total_variation(100_000), CLARABEL, "clarabel_denoising", options)


def huber(options):
    duel("Sparse Huber regression, n = 5,000", instances.huber(5000), CLARABEL, "clarabel_huber", options)


def logistic(options):
    duel("Minimax of logistic losses, n = 100", instances.logistic(), CLARABEL, "clarabel_logistic", options)


def sparse_qcqp(options):
    duel("Sparse QCQP, n = 2,000, m = 50", instances.sparse_qcqp(), CLARABEL, "clarabel_sparse_qcqp", options)


ROWS = {f"n{n}": partial(minimax, n) for n in (100, 300, 1000)}
ROWS |= {row.__name__: row for row in (qcqp, sparse_qcqp, logistic, lasso, large, variation, huber)}
ROWS |= {row.__name__: row for row in (subproblem, checking, command)}


def hardware():
    names = [row.split(":")[1].strip() for row in Path("/proc/cpuinfo").read_text().splitlines() if "model name" in row]
    memory = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES") / 2**30
    packages = ("numpy", "scipy", "python-flint", "mpmath", "cvxpy", "clarabel", "scs", "scikit-learn")
    return (
        f"{names[0] if names else platform.machine()}, one of {os.cpu_count()} cores, {memory:.0f} GB; "
        f"Python {platform.python_version()}, {', '.join(f'{name} {version(name)}' for name in packages)}."
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("rows", nargs="*", metavar="ROW", help=f"any of {', '.join(ROWS)}; all by default")
    parser.add_argument("--cap", type=float, default=30, help="CPU seconds after which a peer is stopped")
    parser.add_argument("--alone", action="store_true", help="leave the peers out")
    options = parser.parse_args()
    if unknown := set(options.rows) - set(ROWS):
        parser.error(f"no row is called {min(unknown)}; choose from {', '.join(ROWS)}")
    options.peers = None if options.alone else import_module("peers")
    warnings.filterwarnings("ignore", "Solution may be inaccurate")  # The table shows how accurate it is.
    print(f"{hardware()}\n\n| Problem | Solver | Time | Accuracy | Comparison |\n|---|---|---|---|---|", flush=True)
    with tempfile.TemporaryDirectory() as scratch:
        options.scratch = Path(scratch)
        for name in options.rows or ROWS:
            ROWS[name](options)


if __name__ == "__main__":
    main()
