"""python -m certificates CERTIFICATE..."""

import argparse
import json
import sys
from typing import Any

from . import check
from .judging.verdict import EXIT_CODES, worst
from .twins import plugins
from .wording.describe import describe
from .wording.summary import printable


def main(arguments: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser(
        "python -m certificates",
        description="Verify Multiprox certificates, without the solver.",
        epilog="Exit codes: 0 verified, 1 refuted, 2 unreadable, 3 undecided.",
    )
    parser.add_argument("paths", nargs="+", metavar="CERTIFICATE")
    parser.add_argument("--tol", type=float, help="relative tolerance (1e-9 for a run, 1e-6 for an audit)")
    parser.add_argument("--atol", type=float, default=0.0, help="an error in an audited value that is accepted (0)")
    parser.add_argument("--duals", action="store_true", help="let the verdict on an audit's duals count")
    parser.add_argument("--precision", type=int, default=200, help="bits of the interval arithmetic (200)")
    parser.add_argument("--radius", type=float, help="assume a minimizer within this distance of the last iterate")
    parser.add_argument(
        "--kernel", action="append", default=[], metavar="FILE.py:NAME", help="run and trust a kernel of your own"
    )
    parser.add_argument("--max-time", type=float, metavar="S", help="seconds for each file (by its size)")
    parser.add_argument("--show-problem", action="store_true", help="print the problem that each file is about")
    parser.add_argument("--json", action="store_true", help="print one JSON object")
    options = parser.parse_args(arguments)
    results = [_one(path, options) for path in options.paths]
    verdict = worst(result["verdict"] for result in results)
    if options.json:
        print(json.dumps(results[0] if len(results) == 1 else {"verdict": verdict, "files": results}))
    return EXIT_CODES[verdict]


def _one(path: str, options: argparse.Namespace) -> dict[str, Any]:
    try:
        kernels = [plugins.load(spec) for spec in options.kernel]
        chosen = {name: getattr(options, name) for name in ("tol", "atol", "duals", "precision", "radius", "max_time")}
        report = check(path, kernels=kernels, _show=(lambda _: None) if len(options.paths) == 1 else None, **chosen)
        shown = {"problem": describe(path)} if options.show_problem else {}
    except ValueError as error:
        print(f"error: {printable(str(error))}", file=sys.stderr)
        return {"file": path, "verdict": "unreadable", "error": str(error)}
    if not options.json:
        print(printable(path), *shown.values(), report, sep="\n\n")
    return {"file": path, **shown, **report.as_json()}


if __name__ == "__main__":
    try:
        sys.stdout.reconfigure(errors="backslashreplace")  # type: ignore[union-attr]
        sys.exit(main())
    except (Exception, KeyboardInterrupt) as fault:  # Python would exit 1, which means refuted
        print(f"undecided: the checker stopped on {printable(repr(fault))}", file=sys.stderr)
        sys.exit(EXIT_CODES["undecided"])
