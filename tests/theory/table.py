"""The table that ends a run. Its figures travel in the tests' reports, so they reach it from xdist's workers too."""

KEY = "statement"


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
    if not rows:
        return
    lines = [
        ("statement", "holds", "cases", "closest", "false variant refuted"),
        *(_line(*row) for row in rows.items()),
    ]
    widths = [max(len(line[k]) for line in lines) for k in range(4)]
    terminalreporter.section("the statements under test")
    for name, holds, cases, closest, variants in lines:
        cells = (
            name.ljust(widths[0]),
            holds.ljust(widths[1]),
            cases.rjust(widths[2]),
            closest.rjust(widths[3]),
            variants,
        )
        terminalreporter.line("  ".join(cells))
    terminalreporter.line("closest: the smaller side over the larger, so 1 is equality; - where nothing is measured")


def _line(name, entries):
    own, variants = ([entry for entry in entries if ("false variant" in entry) == wanted] for wanted in (False, True))
    closest = max((entry["closest"] for entry in own if entry["closest"] is not None), default=None)
    return (
        name,
        "not run" if not own else "yes" if all(entry["passed"] for entry in own) else "NO",
        f"{sum(entry['cases'] for entry in own):,}",
        "-" if closest is None else f"1 - {1 - closest:.0e}" if 0.999 < closest < 1 else f"{closest:.3g}",
        "; ".join(f"{'yes' if entry['passed'] else 'NO'}: {entry['false variant']}" for entry in variants) or "not run",
    )
