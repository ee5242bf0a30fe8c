"""The user's kernel behind guards. Every call that the search makes is held to the laws in `report.GUARDS`."""

import math
import traceback
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from .._model.errors import InputError
from .._model.exact_arrays import Array
from ..kernels._twins import twin_of
from .evidence import Case, Violation
from .isolation import MAX_DIM, Abandoned, Board
from .work import Meter


class Fault(Exception):
    """A call gave nothing that a law could use."""

    def __init__(self, law: str, member: str, violation: Violation) -> None:
        self.law, self.member, self.violation = law, member, violation


class Subject:
    """Answers are remembered until `forget`. `faults` has the first call that broke each guard."""

    def __init__(self, kernel: Any, board: Board) -> None:
        self.kernel, self.board = kernel, board
        self.faults: dict[str, Fault] = {}
        self.memory: dict[tuple[str, bytes, float], Any] = {}
        self.calls = 0
        self.dim, self.lipschitz, self.nondecreasing = _declarations(kernel)
        self.meter = Meter(self.dim)
        self.members = {name for name in ("conjugate", "sdist") if self._implements(name)}
        self.members |= {"lipschitz"} if self.lipschitz < math.inf else set()
        self.members |= {"nondecreasing"} if len(self.nondecreasing) else set()
        self.twin = twin_of(kernel)
        self.members |= {f"twin.{name}" for name in ("value", "conjugate", "sdist") if hasattr(self.twin, name)}

    def value(self, z: Array) -> float:
        return self.call("value", z)

    def prox(self, z: Array, step: float) -> Array:
        return self.call("prox", z, float(step))

    def conjugate(self, nu: Array) -> float:
        return self.call("conjugate", nu)

    def sdist(self, z: Array) -> float:
        return self.call("sdist", z)

    def forget(self) -> None:
        self.memory.clear()

    def call(self, member: str, z: Array, step: float = 0.0) -> Any:
        key = member, z.tobytes(), step
        if (known := self.memory.get(key)) is None:
            known = self.memory[key] = self.checked(member, z, step, self.raw(member, z, step))
        return known

    def raw(self, member: str, z: Array, step: float = 0.0) -> Any:
        """The very object that the kernel returns."""
        before, given = z.tobytes(), z.copy()
        self.calls += 1
        self.board.post(member, before, step)
        try:
            answer = self.meter.call(member, getattr(self.kernel, member), given, *[step] * (member == "prox"))
        except (Abandoned, MemoryError):
            raise
        except BaseException as error:
            if isinstance(error, OverflowError) and member in ("value", "conjugate"):
                return math.inf  # math.exp raises where np.exp gives inf
            raise self._fault("no-exception", member, z, step, f"raised {described(error)}", "{}") from error
        if given.tobytes() != before and not np.array_equal(given, z):
            code = "before = z.copy()\n{}\nassert np.array_equal(z, before), z"
            self._fault("inputs-unchanged", member, z, step, f"wrote {given.tolist()} into its input", code)
        return answer

    def checked(self, member: str, z: Array, step: float, answer: Any) -> Any:
        if member != "prox" and isinstance(answer, float) and answer > -math.inf:
            return float(answer)
        shape = (self.dim,) if member == "prox" else ()
        try:
            array = np.asarray(answer)
        except (TypeError, ValueError):
            array = np.asarray(None)
        if array.dtype == object and array.shape == () and hasattr(answer, "__float__"):
            array = np.asarray(float(answer))
        if array.shape != shape or array.dtype.kind not in "fiu":
            wanted = f"a real vector of shape {shape}" if shape else "one real number (an indicator is 0 or inf)"
            what = f"returned {answer!r:.80}, not {wanted}"
            code = f"answer = np.asarray({{}})\nassert answer.shape == {shape} and answer.dtype.kind in 'fiu', answer"
            raise self._fault("shapes", member, z, step, what, code)
        if shape:
            if np.isfinite(array).all():
                return array.astype(float)
            raise self._fault("no-nan", member, z, step, f"returned {array.tolist()}", "assert np.isfinite({}).all()")
        if np.isnan(array):
            raise self._fault("no-nan", member, z, step, "returned NaN", "assert not np.isnan({})")
        if array == -math.inf:
            raise self._fault("proper", member, z, step, "returned -inf", "assert {} > -np.inf")
        return float(array)

    def judge_of(self, fault: Fault) -> Callable[[Case], Violation | None]:
        """Whether another call of the same member breaks the same guard."""

        def judge(case: Case) -> Violation | None:
            earlier, self.faults = self.faults, {}
            self.forget()
            try:
                self.call(fault.member, case["z"], case.get("step", 0.0))
            except Fault:
                pass
            finally:
                found, self.faults = self.faults.get(fault.law), earlier
            return found.violation if found else None

        return judge

    def _fault(self, law: str, member: str, z: Array, step: float, what: str, code: str) -> Fault:
        inputs, call = invocation(member, z, step)
        fault = Fault(law, member, Violation(f"{member} {what}", inputs, code.format(call), members=(member,)))
        self.faults.setdefault(law, fault)
        return fault

    def _implements(self, member: str) -> bool:
        if getattr(self.kernel, member, None) is None:
            return False
        try:
            self.raw(member, np.zeros(self.dim))
        except Fault as fault:
            # A sum of kernels has every member, and finds out on the call that one of its parts does not.
            cause = fault.__cause__
            if isinstance(cause, NotImplementedError) or (isinstance(cause, AttributeError) and cause.name == member):
                if self.faults["no-exception"] is fault:
                    del self.faults["no-exception"]
                return False
        return True


def invocation(member: str, z: Array, step: float) -> tuple[Case, str]:
    return ({"z": z, "step": step}, "kernel.prox(z, step)") if member == "prox" else ({"z": z}, f"kernel.{member}(z)")


def described(error: BaseException) -> str:
    """With the innermost line outside installed libraries."""
    frames = traceback.extract_tb(error.__traceback__)[1:]
    frames = [frame for frame in frames if frame.filename != Meter.call.__code__.co_filename]
    frames = [frame for frame in frames if "site-packages" not in frame.filename] or frames
    place = f" at {Path(frames[-1].filename).name}:{frames[-1].lineno}" if frames else ""
    return f"{type(error).__name__}{place}: {error}"


def _declarations(kernel: Any) -> tuple[int, float, list[int]]:
    """dim, the Lipschitz constant or inf, and the coordinates that are declared nondecreasing."""
    name = type(kernel).__name__
    missing = [] if hasattr(kernel, "dim") else ["dim"]
    missing += [member for member in ("value", "prox") if not callable(getattr(kernel, member, None))]
    if missing:
        library = type(kernel).__module__.partition(".")[0]
        adapted = library in ("pyproximal", "skglm", "modopt", "proxop")
        hint = f"; wrap it with multiprox.from_{library}(operator, dim)" if adapted else ""
        raise InputError(f"{name} has no {', '.join(missing)}: a kernel needs dim, value(z) and prox(z, step){hint}")
    dim = kernel.dim
    if isinstance(dim, bool) or not isinstance(dim, int | np.integer) or not 1 <= dim <= MAX_DIM:
        raise InputError(f"{name}.dim must be an integer from 1 to {MAX_DIM}, not {dim!r}")
    declared = getattr(kernel, "lipschitz", None)
    try:
        lipschitz = math.inf if declared is None else float(declared)
    except (TypeError, ValueError):
        lipschitz = math.nan
    if not lipschitz >= 0:
        raise InputError(f"{name}.lipschitz must be a nonnegative number, not {declared!r}")
    declared = getattr(kernel, "nondecreasing", None)
    flags = np.asarray(False if declared is None else declared)
    if flags.shape not in ((), (dim,)) or flags.dtype.kind not in "biu":
        raise InputError(f"{name}.nondecreasing must be a bool or {dim} of them, not {declared!r}")
    return int(dim), lipschitz, np.flatnonzero(np.broadcast_to(flags, int(dim))).tolist()
