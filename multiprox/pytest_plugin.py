"""Audits every CVXPY solve of a pytest run: `pytest -p multiprox.pytest_plugin`. See docs/pytest.md."""

import functools
import re
import threading
import time
import warnings
import zlib
from collections import Counter
from collections.abc import Generator, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import pytest

from certificates.interface.verdicts import headline, printable

from ._audit.answers import audit
from ._audit.checking import validate
from ._model.errors import InputError

__all__: list[str] = []

_SKIPPED = "not audited"
_OUTCOMES = ("refuted", "undecided", _SKIPPED, "verified")
_FAILING = {"never": (), "refuted": _OUTCOMES[:1], "unverified": _OUTCOMES[:3]}
_OUTSIDE = "outside any test"
_SHOWN = 10  # solves of each outcome, unless the run is verbose

_Entry = dict[str, Any]  # of one solve; plain data, so that xdist can send it


def pytest_addoption(parser: pytest.Parser) -> None:
    add = parser.getgroup("multiprox", "audits of CVXPY's solves").addoption
    add("--audit-tol", type=float, metavar="T", help="The relative tolerance, 1e-6 unless given.")
    add("--audit-atol", type=float, default=0.0, metavar="A", help="Accept this error in a value too.")
    add("--audit-duals", action="store_true", help="Let the verdict on the duals count.")
    add("--audit-max-time", type=float, metavar="S", help="Leave an audit undecided after this many seconds.")
    add("--audit-fail", choices=list(_FAILING), default="refuted", help="Which solves fail their test.")
    add("--audit-certificates", type=Path, metavar="FOLDER", help="Keep each audit's certificate here.")


def pytest_configure(config: pytest.Config) -> None:
    import cvxpy

    config.addinivalue_line("markers", "audit(tol, atol, duals, max_time): options for the audits in this test")
    config.addinivalue_line("markers", "no_audit: leave this test's solves alone")
    auditor, solve = _Auditor(config), cvxpy.Problem.solve

    @functools.wraps(solve)
    def audited(problem: Any, *arguments: Any, **options: Any) -> Any:
        with auditor.solving(problem):
            return solve(problem, *arguments, **options)

    patch = pytest.MonkeyPatch()
    patch.setattr(cvxpy.Problem, "solve", audited)
    config.add_cleanup(patch.undo)
    config.pluginmanager.register(auditor, "multiprox-auditor")


class _Auditor:
    def __init__(self, config: pytest.Config) -> None:
        self._defaults = {name: config.getoption(f"audit_{name}") for name in ("tol", "atol", "duals", "max_time")}
        self._failing, self._folder = _FAILING[config.getoption("audit_fail")], config.getoption("audit_certificates")
        try:
            validate(self._defaults["tol"], None, self._defaults["atol"], self._defaults["max_time"])
            if self._folder:
                self._folder = config.invocation_params.dir / self._folder  # a test may change the working folder
                self._folder.mkdir(parents=True, exist_ok=True)
        except (InputError, OSError) as error:
            raise pytest.UsageError(f"the options of the audits: {error}") from None
        self._test, self._count = _OUTSIDE, Counter[str]()
        self._options: dict[str, Any] | None = self._defaults
        self._thread = threading.local()
        self._phase: list[_Entry] = []  # waiting for the report of a test's setup, call or teardown
        self._outside: list[_Entry] = []
        self._reported: list[_Entry] = []

    @contextmanager
    def solving(self, problem: Any) -> Iterator[None]:
        """The audit follows at once, since the test may go on to change a Parameter. Solves within these are left."""
        options = self._options
        if options is None or getattr(self._thread, "busy", False):
            yield
            return
        self._thread.busy, began = True, time.perf_counter()
        try:
            yield
            entry = self._audited(problem, options, time.perf_counter() - began)
            (self._outside if self._test == _OUTSIDE else self._phase).append(entry)
        finally:
            self._thread.busy = False

    def _audited(self, problem: Any, options: dict[str, Any], seconds: float) -> _Entry:
        self._count[self._test] += 1
        place, began = f"{self._test}, solve {self._count[self._test]}", time.perf_counter()
        # The checksum keeps apart names that differ only in case, or in characters that a file's name cannot have.
        name = f"{re.sub(r'[^A-Za-z0-9]+', '-', place)[-80:].strip('-')}-{zlib.crc32(ascii(place).encode()):08x}.jsonl"
        entry: _Entry = {"place": printable(place), "solving": seconds, "assumes": False}
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")  # the test may be counting warnings, or raising them
                report = audit(problem, certificate=self._folder and self._folder / name, **options)
            entry |= {"outcome": report.verdict, "line": headline(report), "text": str(report)}
            entry["assumes"] = bool(report.assumptions)
        except Exception as error:  # it must not reach the code under test
            line = printable(f"{_SKIPPED}; {error if isinstance(error, InputError) else repr(error)}")
            entry |= {"outcome": _SKIPPED, "line": line, "text": line}
        return entry | {"auditing": time.perf_counter() - began}

    @contextmanager
    def _running(self, item: pytest.Item) -> Iterator[None]:
        marker = item.get_closest_marker("audit")
        self._test = item.nodeid
        self._options = self._defaults | (dict(marker.kwargs) if marker else {})
        self._options = None if item.get_closest_marker("no_audit") else self._options
        try:
            yield
        finally:
            self._test, self._options = _OUTSIDE, self._defaults
        if failed := [entry for entry in self._phase if entry["outcome"] in self._failing]:
            more = f"\n\nAnd {len(failed) - 1} more of this test's solves." * (len(failed) > 1)
            pytest.fail(f"{failed[0]['outcome']}: {failed[0]['place']}\n\n{failed[0]['text']}{more}", pytrace=False)

    def pytest_itemcollected(self, item: pytest.Item) -> None:
        if marker := item.get_closest_marker("audit"):
            options = self._defaults | dict(marker.kwargs)
            try:
                if marker.args or len(options) > len(self._defaults):
                    raise InputError(f"it takes only the keywords {', '.join(self._defaults)}")
                validate(options["tol"], None, options["atol"], options["max_time"])
            except (InputError, TypeError) as error:
                raise pytest.UsageError(f"{item.nodeid}, the marker audit: {error}") from None

    @pytest.hookimpl(wrapper=True)
    def pytest_runtest_call(self, item: pytest.Item) -> Generator[None, None, None]:
        with self._running(item):
            yield

    pytest_runtest_setup = pytest_runtest_teardown = pytest_runtest_call

    @pytest.hookimpl(wrapper=True)
    def pytest_runtest_makereport(self) -> Generator[None, Any, Any]:
        report = yield
        report.multiprox_audits, self._phase = self._phase, []
        return report

    def pytest_runtest_logreport(self, report: pytest.TestReport) -> None:
        self._reported += getattr(report, "multiprox_audits", [])

    @pytest.hookimpl(optionalhook=True)
    def pytest_testnodedown(self, node: Any) -> None:
        """Each of xdist's workers imports every test file, and so makes the same solves outside tests."""
        known = {(entry["place"], entry["outcome"]) for entry in self._outside}
        sent = getattr(node, "workeroutput", {}).get("multiprox_audits", [])
        self._outside += [entry for entry in sent if (entry["place"], entry["outcome"]) not in known]

    def pytest_sessionfinish(self, session: pytest.Session) -> None:
        getattr(session.config, "workeroutput", {})["multiprox_audits"] = self._outside
        if not session.exitstatus and any(entry["outcome"] in self._failing for entry in self._outside):
            session.exitstatus = pytest.ExitCode.TESTS_FAILED

    def pytest_terminal_summary(self, terminalreporter: Any, config: pytest.Config) -> None:
        entries, write = self._outside + self._reported, terminalreporter.write_line
        groups = {outcome: [entry for entry in entries if entry["outcome"] == outcome] for outcome in _OUTCOMES}
        terminalreporter.section("audits of CVXPY's solves")
        for outcome, group in groups.items():
            shown = group if config.getoption("verbose") > 0 else group[: _SHOWN * (outcome != "verified")]
            for entry in shown:
                write(f"{entry['place']}: {entry['line']}")
            if 0 < len(shown) < len(group):
                write(f"... and {len(group) - len(shown)} more {outcome}; -v lists them")
        counts = {outcome: f"{len(group)} {outcome}" for outcome, group in groups.items() if group}
        if assuming := sum(entry["assumes"] for entry in groups["verified"]):
            counts["verified"] += f" ({assuming} under assumptions)"
        solving, auditing = (sum(entry[key] for entry in entries) for key in ("solving", "auditing"))
        times = f"; {solving:.2f} s solving, {auditing:.2f} s auditing"
        write(", ".join(counts.values()) + times if entries else "no solve was seen")
