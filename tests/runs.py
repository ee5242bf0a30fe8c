"""Runs of the real solver on planted problems, for the tests of the checker."""

import json

import numpy as np

import certificates
import multiprox as mx

METHODS = ["adaptive", "backtracking", "multiprox"]


def solved(folder, problem, method="adaptive", **options):
    """The lines of the certificate."""
    (folder / "honest.jsonl").unlink(missing_ok=True)  # A failed run would leave the last problem's file in place.
    mx.solve(problem, method=method, certificate=folder / "honest.jsonl", **options)
    return [json.loads(line) for line in (folder / "honest.jsonl").read_text().splitlines()]


def judged(folder, tally):
    """The report on the last run that was solved."""
    report = certificates.check(folder / "honest.jsonl")
    tally.update({f"honest {report.verdict}": 1, "certified steps": report.steps_verified})
    if report.verdict == "undecided":
        tally[f"runs undecided in {report.undecided[0].check}" if report.steps else "runs undecided, with no step"] += 1
    return report


def hidden(problem):
    """The same problem, with each curved component behind callables."""

    def wrap(f):
        return mx.Function(lambda x: f.evaluate(x)[0], lambda x: f.evaluate(x)[1], problem.n)

    components = [f if isinstance(f, mx.Affine) else wrap(f) for f in problem.components]
    return mx.Problem(problem.kernel, components, start=np.array(problem.start, dtype=float))
