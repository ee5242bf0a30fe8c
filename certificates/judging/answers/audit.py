"""The verdict on another solver's answer: its claim against what the witnesses prove."""

from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from ...core.bounds.enclosure import Unproved, bound_within
from ...core.model import format
from ...core.model.format import Unreadable
from ...core.model.functions.formula import Formula
from ...core.model.problem import Point, Problem
from ...core.numbers.arithmetic import Real, Undecidable, Undefined, approx, exact, float_above, hi, lo
from ...core.numbers.vector import Vector
from .. import memory, witnesses
from ..geometry import slopes_of
from ..ledger import KEPT, Ledger
from ..lines import Truncated, parse
from ..steps import convexity
from ..steps.run import Ending, Lines
from ..witnesses import Bounds, near
from . import allowances, defined, prices, widening
from .accuracy import Accuracy, errors
from .answer import Answer
from .printed import Printed

TOLERANCE = 1e-6
FEASIBILITY, OBJECTIVE, OPTIMALITY = "feasibility", "objective", "optimality"
CHECKS = [convexity.NAME, witnesses.NAME, FEASIBILITY, OBJECTIVE, OPTIMALITY]
CLAIMS = ["optimal", "infeasible", "unbounded", "infeasible_or_unbounded", "nothing"]
SHOWN = 6
COARSE = 8  # With fewer digits, a dual can be rounded by more than the usual tolerance.
ROUNDING = "the last places of the point could explain that: rescale or shift the variables"


@dataclass(frozen=True)
class Options:
    """An error of `atol` in the value is accepted. With `duals`, the verdict on them counts towards the whole."""

    radius: float | None = None
    atol: float = 0.0
    duals: bool = False


def verify(
    problem: Problem, first: dict[str, Any], lines: Lines, options: Options, ledger: Ledger
) -> tuple[Ending, dict[str, Any]]:
    """How the audit ends, and the report's fields for the answer's error and its duals."""
    format.fields(first, ["format", "version", "kind", "problem", "answer"])
    end = _end(lines, ledger)
    with format.place("the end record"):
        if "widened" in end:
            problem, end = _widened(problem, first["answer"], end, ledger)
        bounds = _bounds(problem, end, ledger)
    with format.place("answer"):
        answer = first["answer"]
        claim = format.choice(format.typed(answer, dict).get("claim"), CLAIMS, "claim")
        if claim != "optimal":
            format.fields(answer, ["claim"])
            _without_a_point(problem, claim, bounds, ledger)
            return Ending(bounds, claim), {}
        format.fields(
            answer, ["claim", "point"], ["point_oracle", "objective", "auxiliary", "duals", "probes", "printed"]
        )
        reported = format.number(answer["objective"]) if "objective" in answer else None
        duals = prices.Duals.read(answer["duals"], problem) if "duals" in answer else None
        point, proved = _point(problem, answer, bounds, ledger), bounds.lower
        printed = None if point is None else Printed.read(answer.get("printed"), point)
    if point is None or printed is None:
        ledger.skip(OBJECTIVE, "none is reported" if reported is None else "the point has no value")
        if not _without_an_optimum(problem, bounds, ledger):
            ledger.skip(OPTIMALITY, "the point has no value")
        outcome = None if duals is None else ("undecided", "the point has no value")
        return Ending(bounds, claim), {"duals": _record_duals(outcome, options, ledger)}

    accuracy = Accuracy(point, end, bounds, ledger.tol, options.atol, format.typed(answer.get("probes", []), list))
    if options.radius is not None and "near" in end:
        with format.place("near"):
            _assume_near(end["near"], accuracy, options.radius, ledger)
    _objective(reported, accuracy, printed, ledger)
    if not _without_an_optimum(problem, bounds, ledger):
        _optimality(point.value, "the value at the point", accuracy, printed, ledger)
        if reported is not None and ledger.verdict() == "verified":
            _optimality(reported, "the reported objective", accuracy, printed, ledger)
    with format.place("duals"):
        outcome = None if duals is None else prices.judge(duals, accuracy, proved, _is_convex(problem))
    if outcome and outcome[0] == "refuted" and 0 < printed.digits < COARSE:
        outcome = "undecided", f"{outcome[1]}? But the file has only {printed.digits} digits, which may be too few"
    absolute, relative = (None if error is None else float_above(error) for error in errors(point.value, bounds))
    fields = {"absolute_error": absolute, "relative_error": relative, "duals": _record_duals(outcome, options, ledger)}
    return Ending(bounds, claim, point.value), fields


def _widened(problem: Problem, answer: Any, end: dict[str, Any], ledger: Ledger) -> tuple[Problem, dict[str, Any]]:
    """Witnesses for a problem that is wider than rounding explains say nothing of this one."""
    if format.typed(answer, dict).get("claim") != "optimal" or "point" not in answer:
        raise Unreadable("only an answer with a point is judged on widened rows")
    if widening.assumed(problem, end["widened"], _point(problem, answer, Bounds(), Ledger(ledger.tol, [])), ledger):
        return memory.derived(widening.widened, problem, end["widened"]), end
    return problem, {}


def _record_duals(outcome: tuple[str, str] | None, options: Options, ledger: Ledger) -> str | None:
    verdict, reason = outcome or (None, "the answer has none")
    if options.duals:
        ledger.names.append(prices.NAME)
        if verdict == "verified":
            ledger.passed(prices.NAME)
        else:
            message = f"the duals are {verdict or 'undecided'}: {reason}"
            (ledger.fail if verdict == "refuted" else ledger.doubt)(prices.NAME, message)
    elif verdict in ("refuted", "undecided"):
        ledger.notes.append(f"the duals are {verdict}: {reason}")
    return verdict


def _without_an_optimum(problem: Problem, bounds: Bounds, ledger: Ledger) -> bool:
    if bounds.infeasible:
        _rests_on_convexity(problem, _conflict(ledger), ledger)
    elif bounds.unbounded:
        ledger.fail(OPTIMALITY, "there is no optimum: the objective improves without limit along a feasible ray")
    return bounds.infeasible or bounds.unbounded


def _end(lines: Lines, ledger: Ledger) -> dict[str, Any]:
    try:
        record = parse(next(lines)[1])
        if next(lines, None):
            raise Unreadable("an audit has two lines, and this file has more")
    except (StopIteration, Truncated):
        ledger.doubt(witnesses.NAME, "the file stops before its end: the audit did not finish")
        return {}
    end = format.fields(format.fields(record, ["end"])["end"], [], [*witnesses.KEYS, "near", "duals", "widened"])
    format.fields(end.get("duals", {}), [], ["lower", "against"])
    return end


def _bounds(problem: Problem, end: dict[str, Any], ledger: Ledger) -> Bounds:
    """A problem that is not convex, or a false witness, is no fault of the answer. It only leaves a proof missing."""
    for i, finding in problem.convexity.items():
        if finding == "indefinite" and problem.assume_convex:
            ledger.fail(convexity.NAME, f"{problem.label(i)} is not convex: its matrix has a negative eigenvalue")
    bounds = witnesses.check(problem, end, ledger)
    for failure in [failure for failure in ledger.failures if failure.check in CHECKS]:
        ledger.failures.remove(failure)
        ledger.undecided.append(failure)
        ledger.status[failure.check] = "undecided"
    return bounds


def _shown(problem: Problem, value: Real) -> str:
    return f"{approx(-value if problem.maximize else value):.12g}"


def _conflict(ledger: Ledger) -> str:
    rows = next(note for note in ledger.notes if note.startswith("no point satisfies"))
    ledger.notes.remove(rows)
    if ledger.status.get(FEASIBILITY) == "passed":
        ledger.notes.append("the point misses the constraints only within the tolerance, so their conflict is slight")
    return f"the problem is infeasible: {rows}"


def _is_convex(problem: Problem) -> bool:
    return all(finding in ("proved", "rounding") for finding in problem.convexity.values())


def _rests_on_convexity(problem: Problem, message: str, ledger: Ledger, *sides: Real) -> None:
    """A lower bound refutes only if convexity is proved. Otherwise it may be the assumption that is false."""
    if _is_convex(problem):
        ledger.fail(OPTIMALITY, message, *sides)
    else:
        ledger.doubt(OPTIMALITY, f"{message}, unless an assumption is false", *sides)


def _without_a_point(problem: Problem, claim: str, bounds: Bounds, ledger: Ledger) -> None:
    for name in (FEASIBILITY, OBJECTIVE):
        ledger.skip(name, "the answer has no point")
    said = f"the solver says that the problem is {claim.replace('_', ' ')}"
    if claim == "nothing":
        ledger.doubt(OPTIMALITY, "the solver gave no answer")
    elif (bounds.infeasible and "infeasible" in claim) or (bounds.unbounded and "unbounded" in claim):
        ledger.passed(OPTIMALITY)
    elif claim == "infeasible" and (bounds.upper is not None or bounds.unbounded):
        ledger.fail(OPTIMALITY, f"{said}, but a point is proved feasible")
    elif claim == "unbounded" and bounds.infeasible:
        _rests_on_convexity(problem, f"{said}, but {_conflict(ledger)}", ledger)
    elif claim != "infeasible" and bounds.lower is not None and (claim == "unbounded" or bounds.upper is not None):
        _rests_on_convexity(problem, f"{said}, but no value is better than {_shown(problem, bounds.lower)}", ledger)
    else:
        ledger.doubt(OPTIMALITY, f"{said}; no witness proves that, and none rules it out")


def _point(problem: Problem, record: dict[str, Any], bounds: Bounds, ledger: Ledger) -> Point | None:
    """F at the answer, if it has a value there. An exactly feasible answer is itself an upper witness."""
    entries, own = record["point"], problem.n - problem.auxiliary
    if type(entries) is list and None in format.sized(entries, own):
        ledger.fail(FEASIBILITY, f"the answer has no finite value for {problem.variable(entries.index(None))}")
        return None
    x, estimated = format.vector(entries, own), set[int]()
    try:
        if (
            problem.auxiliary
            and not problem.definitions
            or any(isinstance(f, Formula) for f in problem.curved.values())
        ):
            hints = format.vector(record["auxiliary"], problem.auxiliary) if "auxiliary" in record else None
            answer = Answer(problem, list(x), hints, ledger.tol)
            point = answer.point(record.get("point_oracle"))
            edges, estimated = list(map(problem.label, sorted(answer.edges))), answer.estimated
        elif problem.definitions:
            point, edges = defined.evaluated(problem, x, partial(allowances.of_arguments, ledger.tol))
        else:
            point, edges = problem.at(x, record.get("point_oracle")), []
    except Undefined as error:
        ledger.fail(FEASIBILITY, f"the point is outside the problem's domain: it gives {error}")
        return None
    except Undecidable as error:
        ledger.needs_precision = True
        ledger.doubt(FEASIBILITY, f"the problem cannot be evaluated at the point: {error}")
        return None
    for edge in edges[:SHOWN]:
        ledger.notes.append(f"{edge} is read at the edge of its domain, which is within the tolerance")
    _feasibility(point, estimated, Printed.read(record.get("printed"), point), ledger)
    if not (edges or point.excess.hi.any()):
        bounds.upper = hi(point.value) if bounds.upper is None else min(bounds.upper, hi(point.value))
        witnesses.reconcile(bounds, ledger)
    if any(slopes_of(problem.kernel)[i] for i in estimated):
        ledger.doubt(OPTIMALITY, "the value at the point depends on auxiliary variables that may not be at their best")
        return None
    return point


def _feasibility(point: Point, estimated: set[int], printed: Printed, ledger: Ledger) -> None:
    excess, label = point.excess, point.problem.label
    sizes = excess.floats
    ledger.passed(FEASIBILITY)
    worst = int(sizes.argmax())
    ledger.skip(FEASIBILITY, f"off by {sizes[worst]:.2g} at most, in {label(worst)}" if sizes[worst] else "exact")
    if not excess.hi.any():
        return
    holds, fails = allowances.of_rows(point, ledger.tol)
    rows = np.flatnonzero((excess.hi > 0) & ~(sizes < holds))
    for i in rows[np.argsort(-np.nan_to_num((sizes - printed.rows) / fails, nan=np.inf)[rows], kind="stable")][
        :KEPT
    ].tolist():
        message = f"the point violates {label(i)} by {sizes[i]:.3g}"
        if sizes[i] < np.inf and hi(excess[i]) <= exact(float(holds[i])):
            continue
        if i in estimated:
            ledger.doubt(FEASIBILITY, f"{message}, with auxiliary variables that may not be at their best")
        elif excuse := printed.excuse(sizes[i] - holds[i], printed.rows[i]):
            ledger.doubt(FEASIBILITY, f"{message}? But {excuse}")
        elif fails[i] < np.inf and lo(excess[i]) > exact(float(fails[i])):
            ledger.fail(FEASIBILITY, message, excess[i], exact(float(fails[i])))
        else:
            ledger.doubt(FEASIBILITY, f"{message}, which is within the tolerance in some units and not in others")
    if len(rows) > KEPT and ledger.status[FEASIBILITY] == "passed":
        ledger.doubt(FEASIBILITY, "too many rows are at the very edge of the tolerance")


def _assume_near(hint: Any, accuracy: Accuracy, radius: float, ledger: Ledger) -> None:
    point, problem, bounds = accuracy.point, accuracy.point.problem, accuracy.bounds
    format.fields(hint, ["point", "nu"], ["point_oracle"])
    if ledger.status[convexity.NAME] != "passed" or bounds.infeasible or bounds.unbounded:
        return
    with suppress(Unproved, Undecidable):
        z = problem.at(format.vector(hint["point"], problem.free), hint.get("point_oracle"))
        nu = problem.kernel.admit(format.vector(hint["nu"], problem.m))
        bound = lo(bound_within(z, nu, exact(radius) + hi((z.x - point.x).norm())))
        # Past the answer's own value, the bound shows only that the assumption or the answer is wrong.
        ceiling = hi(point.value + accuracy.promised(point.value) / 2)
        if bound <= (ceiling if bounds.upper is None else min(ceiling, bounds.upper)):
            if bounds.lower is None or bound > bounds.lower:
                bounds.lower = bound
                ledger.assumptions.append(f"a minimizer lies {near(problem, radius, 'the answer')}")
        else:
            ledger.notes.append(f"no minimizer with the answer's value lies {near(problem, radius, 'it')}")


def _unless_rounding(
    error: Real, optimum: Real, accuracy: Accuracy, printed: Printed, ledger: Ledger, more: float = 0.0
) -> Any:
    excuse = printed.excuse(approx(error - accuracy.promised(optimum)), printed.value + more)
    return ledger.excusing(excuse or (ROUNDING if accuracy.is_rounding(error, optimum) else None))


def _objective(reported: Real | None, accuracy: Accuracy, printed: Printed, ledger: Ledger) -> None:
    point = accuracy.point
    if reported is None:
        ledger.skip(OBJECTIVE, "none is reported")
        return
    said, error = f"the reported objective is {_shown(point.problem, reported)}", abs(reported - point.value)
    message = f"{said}, but the objective at the point is {_shown(point.problem, point.value)}"
    if accuracy.exceeded(error, point.value):
        with _unless_rounding(error, point.value, accuracy, printed, ledger, printed.objective):
            ledger.fail(OBJECTIVE, message, error, accuracy.promised(point.value))
    elif hi(error) <= exact(ledger.tol) * lo(abs(point.value)) or accuracy.accepts(error):
        ledger.passed(OBJECTIVE)
    elif excuse := printed.excuse(approx(error), printed.value + printed.objective):
        ledger.doubt(OBJECTIVE, f"{message}? But {excuse}")
    else:
        ledger.doubt(OBJECTIVE, f"{message}; an atol of {_ample(error)} accepts that")


def _optimality(value: Real, what: str, accuracy: Accuracy, printed: Printed, ledger: Ledger) -> None:
    """As tol < 1, the ends of the enclosure are the cases to test."""
    problem, lower, upper = accuracy.point.problem, accuracy.bounds.lower, accuracy.bounds.upper
    said = f"{what} is {_shown(problem, value)}"
    more = 0.0 if value is accuracy.point.value else printed.objective
    if upper is not None and accuracy.exceeded(value - upper, upper):
        message = f"{said}, but a point that is proved feasible has {_shown(problem, upper)}"
        message += _differences(problem, accuracy.point, accuracy.end["upper"]) if "upper" in accuracy.end else ""
        with _unless_rounding(value - upper, upper, accuracy, printed, ledger, more):
            ledger.fail(OPTIMALITY, message, value - upper, accuracy.promised(upper))
        return
    if lower is not None and accuracy.exceeded(lower - value, lower):
        side = "above" if problem.maximize else "below"
        message = f"{said}, but no feasible point has a value {side} {_shown(problem, lower)}"
        with _unless_rounding(lower - value, lower, accuracy, printed, ledger, more):
            _rests_on_convexity(problem, message, ledger, lower - value, accuracy.promised(lower))
        return
    absolute, relative = errors(value, accuracy.bounds)
    if absolute is not None and accuracy.accepts(absolute):
        ledger.passed(OPTIMALITY)
        return
    if absolute is not None and (excuse := printed.excuse(approx(absolute), printed.value + more)):
        ledger.doubt(OPTIMALITY, f"{said}, and may be {approx(absolute):.2g} from the optimum? But {excuse}")
        return
    names = ("upper", "lower") if problem.maximize else ("lower", "upper")
    needs = ("a better point is not ruled out", "no point is proved exactly feasible with such a value")
    gaps = []
    for bound, sign, name, need in zip((lower, upper), (1, -1), names, needs):
        if bound is None:
            gaps.append(f"no {name} bound on the optimum is proved: {need}")
        elif hi((value - bound) * sign) > lo(accuracy.promised(bound)):
            gaps.append(f"the best {name} bound is {_shown(problem, bound)}: {need}")
    if absolute is not None and not gaps:
        share = "" if relative is None else f", or {approx(relative):.2g} of it"
        gaps.append(
            f"within {approx(absolute):.2g} of the optimum{share}. That meets the tolerance only as an absolute one: "
            f"solve more accurately, scale the objective up, or accept it with an atol of {_ample(absolute)}"
        )
    for gap in gaps:
        ledger.doubt(OPTIMALITY, f"{said}, and {gap}")


def _ample(error: Real) -> str:
    """A short number that is no smaller."""
    return f"{approx(error) * 1.06:.2g}"


def _differences(problem: Problem, point: Point, witness: dict[str, Any]) -> str:
    better: Vector = format.vector(witness["point"], problem.free)
    moves = np.abs((better - point.x.take(slice(problem.free))).floats)[: problem.n - problem.auxiliary]
    shown = sorted(np.argsort(-moves, kind="stable")[:SHOWN].tolist())
    values = ", ".join(f"{problem.variable(j)} = {better.floats[j]:.9g}" for j in shown)
    return f", at {values}" + ", ... (the certificate has the rest)" * (len(moves) > SHOWN)
