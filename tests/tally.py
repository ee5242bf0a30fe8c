"""Counts runs, steps and forgeries, and prints the totals. They travel in the test reports, so xdist keeps them."""

from collections import Counter

import pytest


@pytest.fixture
def tally(request):
    counts = Counter()
    yield counts
    request.node.user_properties.append(("tally", dict(counts)))


def pytest_terminal_summary(terminalreporter):
    total = Counter()
    for reports in terminalreporter.stats.values():
        for report in reports:
            if getattr(report, "when", None) == "teardown":
                total.update(dict(report.user_properties).get("tally", {}))
    groups = {
        "honest": ["verified", "undecided", "refuted"],
        "forged": ["refuted", "unreadable", "undecided", "verified"],
    }
    if total:
        terminalreporter.section("certificates put to the checker")
    for group, verdicts in groups.items():
        if count := sum(total[f"{group} {verdict}"] for verdict in verdicts):
            shares = (f"{total[f'{group} {v}']:,} {v} ({total[f'{group} {v}'] / count:.2%})" for v in verdicts)
            terminalreporter.write_line(f"{count:,} {group}: {', '.join(shares)}")
    for key in sorted(key for key in total if key.split()[0] not in groups):
        terminalreporter.write_line(f"{total[key]:,} {key}")
