"""The table that ends a run. Its figures travel in the tests' reports, so they reach it from xdist's workers too."""

KEY = "statement"
HEADINGS = ("statement", "standing", "cases", "closest", "tightest", "25% stronger", "false variants refuted")
LEGEND = """\
proved: by an exact identity that holds in every dimension, and searched too. searched: no case was found against it.
closest: the smaller side over the larger, so 1 is equality. tightest: the nearest that any case is known to come."""


def pytest_terminal_summary(terminalreporter):
    reports = [
        report
        for outcome in ("passed", "failed")
        for report in terminalreporter.stats.get(outcome, [])
        if getattr(report, "when", None) == "call"
    ]
    rows = {}
    for report in sorted(reports, key=lambda report: report.location[:2]):
        for key, entry in report.user_properties:
            if key == KEY:
                rows.setdefault(entry["name"], []).append(entry | {"passed": report.passed})
    if rows:
        terminalreporter.section("the statements under test")
        for line in table(rows):
            terminalreporter.line(line)


def table(rows):
    cells = [HEADINGS, *(_cells(*row) for row in rows.items())]
    widths = [max(map(len, column)) for column in zip(*cells)]
    lines = ["  ".join(map(str.ljust, line, widths)).rstrip() for line in cells]
    entries = [entry for row in rows.values() for entry in row if entry["passed"]]
    parts = [f"  {entry['name']}: {entry['only']}" for entry in entries if entry.get("only")]
    loose = [
        f"  {entry['name']}{entry['where']}: the bound is {1 / entry['tightest']:.3g} times the worst case known"
        for entry in entries
        if entry.get("tightest", 1) < 1
    ]
    lines += LEGEND.splitlines()
    return lines + ["Proved in part:", *parts] * bool(parts) + ["Far from attained:", *loose] * bool(loose)


def _cells(name, entries):
    kinds = ("proof", "search", "optimum", "false variant")
    proofs, searches, optima, variants = ([entry for entry in entries if entry["kind"] == kind] for kind in kinds)
    tried, general = searches + optima, [entry for entry in optima if not entry["where"]]
    closest = max((entry["closest"] for entry in tried if entry["closest"] is not None), default=None)
    if not all(entry["passed"] for entry in proofs + tried):
        standing = "FAILED"
    elif proofs:
        standing = "proved in part" if any(entry["only"] for entry in proofs) else "proved"
    else:
        standing = "searched" if tried else "not run"
    return (
        name,
        standing,
        f"{sum(entry['cases'] for entry in tried):,}",
        "-" if closest is None else f"1 - {1 - closest:.0e}" if 0.999 < closest < 1 else f"{closest:.3g}",
        f"{general[0]['tightest']:.3g}" if general else "-",
        "-" if not optima else "refuted" if all(entry["passed"] for entry in optima) else "NOT REFUTED",
        "; ".join(("" if entry["passed"] else "NOT: ") + entry["variant"] for entry in variants) or "-",
    )
