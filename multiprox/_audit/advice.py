"""What to try after an undecided audit. Nothing here bears on a verdict."""

import math

from certificates import Report

NO_BEST = (
    "nothing was found that rules out better points. Try bounds on the variables, however wide; "
    "or radius (--radius), if you know how far a minimizer can be from the answer"
)
NO_FEASIBLE = (
    "no point was found that meets every constraint exactly. Constraints that leave no room can conflict by rounding "
    "alone: try dropping equalities that the others imply, or loosening a tight inequality a little"
)
NOT_CONVEX = (
    "without convexity nothing can rule out better points. Try writing the term as a sum of squares or of known convex "
    "functions, or bounding its variables to where it is convex"
)
UNITS = "try the solver with a tighter feasibility tolerance, or rescale that constraint so that its numbers are near 1"
NO_ANSWER = "try another solver, or give no answer at all, and a suitable one is chosen"
NO_PROOF = (
    "constraints that only just conflict, and rays that only just improve, are hard to prove. "
    "Try finite bounds on the variables, or rescaling so that the numbers are near 1"
)


def advice(report: Report, maximize: bool, can_assume_radius: bool) -> list[str]:
    if report.verdict != "undecided":
        return []
    checks = {entry.check for entry in report.undecided}
    if "convexity" in checks:
        return [NOT_CONVEX]
    notes = [UNITS] * any("in some units" in entry.message for entry in report.undecided)
    if "optimality" not in checks:
        return notes
    best, feasible = (report.upper, report.lower) if maximize else (report.lower, report.upper)
    if report.status == "nothing" and feasible is not None:
        return [NO_ANSWER]
    if report.status not in ("optimal", "nothing"):
        return [NO_PROOF]
    notes += [NO_FEASIBLE] * (feasible is None) + [NO_BEST] * (best is None and can_assume_radius)
    if any("? But" in entry.message or "atol" in entry.message for entry in report.undecided):
        return notes  # such an entry has its own remedy
    if report.tol and report.relative_error and report.tol < (error := 1.06 * report.relative_error) < 0.1:
        notes.append(f"the error is not proved below the tolerance. Try a more accurate solve, or a tol of {error:.2g}")
    elif report.absolute_error and math.isfinite(report.absolute_error):
        notes.append("the bounds are too far apart. Try a more accurate solve, or tighter bounds on the variables")
    return notes
