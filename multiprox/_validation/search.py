"""Puts a kernel through the laws, one site at a time, and keeps the score."""

import math
from collections import Counter
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from certificates.precise import Undecidable

from . import runs
from .evidence import Case, Violation, shrink
from .gauge import Gauge
from .laws import LAWS
from .laws.law import Law
from .recipes import Recipe
from .report import GUARDS, Finding, KernelReport, Outcome
from .site import Site
from .subject import Fault, Subject, described

RUNS = {"solves": (), "certificates": ("twin.value", "twin.conjugate")}
NEEDS: dict[str, tuple[str, ...]] = dict.fromkeys(GUARDS, ()) | {law.name: law.needs for law in LAWS} | RUNS
"""Every law by name, with the optional members that it needs."""
UNLOCK = {
    "lipschitz": "a finite `lipschitz`",
    "nondecreasing": "`nondecreasing`, true in some coordinate",
    "conjugate": "`conjugate(nu)`",
    "sdist": "`sdist(z)`",
    "twin.value": "a `twin` with `value`",
    "twin.conjugate": "a `twin` with `conjugate`",
    "twin.sdist": "a `twin` with `sdist`, if the domain has a boundary",
}
FEWEST_SITES = 10
AFTER_FAILURE = 40  # sites that the other laws still get


@dataclass(frozen=True)
class Options:
    seed: int
    points: int
    tol: float
    timeout: float
    budget: float


class Search:
    """`publish` gets a report whenever there is news, so that a later hang loses nothing."""

    def __init__(
        self, g: Subject, name: str, preamble: str, options: Options, publish: Callable[[KernelReport], None]
    ) -> None:
        self.g, self.name, self.preamble, self.options, self.publish = g, name, preamble, options, publish
        self.cases: Counter[str] = Counter()
        self.failures: dict[str, Finding] = {}
        self.undecided: dict[str, Finding] = {}
        self.remarks: dict[str, str] = {}
        self.notes: list[str] = []
        publish(self.report(finished=False))
        self.gauge = Gauge(g, options.tol)

    def run(self, recipes: list[Recipe]) -> None:
        self._collect_faults()
        self._search(recipes)
        self.notes += self.gauge.notes.values()
        if not self.failures and not self.undecided:
            self.notes.append(self._theory())
        if not self.failures:
            self._solve()
        self.publish(self.report(finished=True))

    def report(self, finished: bool) -> KernelReport:
        checks = {law: self._outcome(law, finished) for law in NEEDS}
        failures = [self.failures[law] for law in NEEDS if law in self.failures]
        assumed = [
            f"an error in the prox below {self.options.tol:g}, relative to its input and output, is rounding, "
            "and one up to 100 times that may go unseen",
            "the kernel behaves elsewhere as it does at the points that were tried",
        ]
        undecided = list(self.undecided.values())
        return KernelReport(self.name, self.options.seed, checks, failures, undecided, assumed, list(self.notes))

    def _outcome(self, law: str, finished: bool) -> Outcome:
        cases = self.g.calls if law in GUARDS else self.cases[law]
        if law in self.failures:
            return Outcome("failed", cases)
        if missing := [UNLOCK[member] for member in NEEDS[law] if member not in self.g.members]:
            return Outcome("not tested", note=f"needs {' and '.join(missing)}".replace(" and a `twin` with", " and"))
        if law in self.undecided or not finished:
            return Outcome("undecided", cases, None if finished else "the search was cut short")
        if not cases:
            return Outcome("not tested", note=self.remarks.get(law, "needs the failures mended first"))
        return Outcome("passed", cases, self.remarks.get(law))

    def _left(self, share: float) -> float:
        return share * self.options.budget - self.g.meter.spent

    def _search(self, recipes: list[Recipe]) -> None:
        laws = [law for law in LAWS if self.g.members.issuperset(law.needs)]
        done, last = 0, len(recipes)
        while done < last and self._left(0.7) > 0:
            self.g.forget()
            site = Site(self.gauge, recipes[done])
            for law in laws:
                if law.name not in self.failures and done % law.every == 0:
                    self._try(law, site)
            self._collect_faults()
            done += 1
            last = min(last, done + AFTER_FAILURE) if self.failures else last
        if self.failures:
            return
        if done < last:
            message = f"the work ran out after {done} of {last} points; raise the budget of {self.options.budget:g}"
            if done < FEWEST_SITES:
                self.undecided["budget"] = Finding("budget", message)
            else:
                self.notes.append(message)
        if not self.gauge.anchors and not self.cases["convex"]:
            self.undecided["proper"] = Finding("proper", "no point with a moderate, finite value was found")
        for law in laws:
            self.remarks |= {} if self.cases[law.name] else {law.name: "no case that it applies to was found"}

    def _try(self, law: Law, site: Site) -> None:
        def judge(case: Case) -> Violation | None:
            with suppress(Fault, Undecidable):
                violation = law.judge(self.gauge, **case)
                self.cases[law.name] += 1
                return violation
            return None

        with suppress(Fault, Undecidable):
            for case in law.cases(site):
                if violation := judge(case):
                    self._fail(law.name, violation, law.members)
                    self._fail(law.name, shrink(judge, case, violation, self._allowance()), law.members)
                    return
                if self._left(0.8) < 0:
                    return

    def _allowance(self) -> Callable[[], bool]:
        """For shrinking. It tells when it is spent."""
        floor = max(self._left(0.9), 0)
        return lambda: self._left(1) < floor

    def _fail(self, law: str, violation: Violation, members: tuple[str, ...] = ()) -> None:
        self.failures[law] = violation.finding(law, self.preamble, members)
        self.publish(self.report(finished=False))

    def _collect_faults(self) -> None:
        for law, fault in list(self.g.faults.items()):
            if law not in self.failures:
                self._fail(law, found := fault.violation)
                if fault.member != "twin":
                    self._fail(law, shrink(self.g.judge_of(fault), found.inputs, found, self._allowance()))

    def _solve(self) -> None:
        """A wrong result leaves the verdict undecided, since the fault may be the solver's and not the kernel's."""
        if self.g.dim > runs.MAX_ROWS or not self.gauge.anchors:
            self.remarks |= dict.fromkeys(RUNS, f"needs a finite value and a dim of at most {runs.MAX_ROWS}")
            return
        self.remarks |= dict.fromkeys(RUNS, "needs a larger budget")
        rng, certify = np.random.default_rng(self.options.seed), self.g.members.issuperset(RUNS["certificates"])
        shortfalls: dict[str, list[str]] = {law: [] for law in RUNS}
        for trait in runs.TRAITS[: math.ceil(self.options.points / 50)]:
            self.g.meter.spent += runs.cost(self.g)
            if self._left(1) < 0:
                break
            self.publish(self.report(finished=True))  # it stands if this run is cut off
            try:
                planted = runs.plant(self.gauge, trait, rng)
                outcomes = runs.run(self.gauge, planted, certify)
            except Fault:
                break
            except Exception as error:
                outcomes = {"solves": runs.Run(planted.violation(f"the run raised {described(error)}"))}
            for law, outcome in outcomes.items():
                if outcome.doubt:
                    self.undecided.setdefault(law, outcome.doubt.finding(law, self.preamble))
                shortfalls[law] += [outcome.shortfall] if outcome.shortfall else []
                self.cases[law] += not outcome.shortfall
                self.remarks.pop(law, None)
                if reasons := shortfalls[law]:
                    self.remarks[law] = f"{len(reasons)} of the runs showed nothing; the first {reasons[0]}"
        self._collect_faults()

    def _theory(self) -> str:
        g, count = self.g, len(self.g.nondecreasing)
        if count in (0, g.dim):
            rows = "any row of F may be curved" if count else "every row of F must be affine"
        else:
            rows = f"only rows {g.nondecreasing} of F may be curved"
        if "lipschitz" in g.members:
            return f"as declared, g meets the paper's Assumption 1(b), and {rows}"
        return (
            f"the paper's Assumption 1(b) also needs g Lipschitz on its domain, which is not declared; so far, {rows}"
        )
