"""`multiprox report`, and how results and reports show in a terminal and a notebook."""

import base64
import hashlib
import json
import math
import subprocess
import sys
from html.parser import HTMLParser
from pathlib import Path
from xml.etree import ElementTree

import matplotlib
import numpy as np
import pytest

import certificates
import multiprox as mx
from certificates.twins.plugins import load
from multiprox._cli import run
from multiprox._report import canvas, charts, examine, plane, render
from multiprox._report.series import Series
from tests.handmade import lines, step, write
from tests.runs import hidden

DEPOT = Path(__file__).parents[2] / "examples" / "depot.toml"
NASTY = '<script>alert(1)</script> $\\frac{$ "&倉'


class Page(HTMLParser):
    def __init__(self, source):
        super().__init__()
        self.tags, self.text, self.images, self.links = set(), "", {}, []
        self.feed(source)

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.links += [value for key, value in attributes if key in ("src", "href")]
        if tag == "img":
            picture = ElementTree.fromstring(base64.b64decode(dict(attributes)["src"].partition(",")[2]))
            self.images[dict(attributes)["alt"].removeprefix("Chart: ")] = " ".join(picture.itertext())

    def handle_data(self, data):
        self.text += data


@pytest.fixture(autouse=True)
def quickly(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(plane, "SIDE", 16)


def report(*arguments):
    code = run(["report", "run.jsonl", "-o", "run.html", *arguments])
    return code, Page(Path("run.html").read_text("utf-8"))


def solved(problem, **options):
    mx.solve(problem, certificate="run.jsonl", **options)
    return examine("run.jsonl")


def written(records):
    return examine(write(Path("run.jsonl"), records))


def values(subject, *key):
    return [value for _, value in subject.trace.series[key].samples()]


def test_the_page_stands_alone_and_has_the_checkers_verdict_and_every_chart(capsys):
    solved(mx.read_problem(DEPOT), method="multiprox")
    code, page = report("--json", "--problem", str(DEPOT))
    checked = certificates.check("run.jsonl", problem=mx.read_problem(DEPOT))
    assert json.loads(capsys.readouterr().out) == {"file": "run.jsonl", "page": "run.html", **checked.as_json()}
    assert code == 0 and all(link.startswith("data:") for link in page.links) and "script" not in page.tags
    top, rest = page.text.split("The run", 1)
    for part in ("Verified", repr(checked.lower), repr(checked.upper), "Assumptions", "(east - 8)^2 + (north - 6)^2"):
        assert part in top
    for part in ("explicit bound", "online bound", "sharper bound", "the paper's bound"):
        assert part in rest
    assert hashlib.sha256(Path("run.jsonl").read_bytes()).hexdigest() in rest
    assert {"The gap and its rate bounds", "σ and its bounds", "Fejér distances", "descent"} <= set(page.images)
    assert "moving balls" in page.images["The path"] and "Curvatures by step" in page.images


def test_the_figures_are_those_worked_out_by_hand_whatever_the_file_claims():
    records = lines()
    paper = [record["claims"]["multiplier_bound"]["bound"] for record in records[1:-1]]
    for record in records[1:-1]:
        record["claims"] |= {"value": 777.0, "fejer": {"sigma": 777.0, "slack": 0.0}}
    subject = written(records)
    assert values(subject, "gap", "") == [35, 8, 1.25, 0, 0] and values(subject, "distance", "") == [5, 2, 0.5, 0, 0]
    assert values(subject, "sigma", "") == values(subject, "alpha", "component 1") == [4] * 4
    assert values(subject, "rate", "online") == values(subject, "rate", "sharper") == [50 / k for k in (1, 2, 3, 4)]
    # With one variable, the Frobenius norm in the claims is the operator norm.
    assert values(subject, "multiplier-bound", "paper") == pytest.approx(paper)
    # At x = y = 1: the constraint is affine, so w is the Slater point 2, with the model (5, 2) and sdist 1.
    assert values(subject, "multiplier-bound", "sharper")[-1] == 4 * (1 + (5 - 1) / 1)
    assert subject.report.verdict == "refuted" and [k for k, _ in charts.marks(subject, "claims", "failed")] == [
        1,
        2,
        3,
        4,
    ]


def test_the_ball_of_a_disc_at_its_own_curvature_is_the_disc():
    problem = mx.parse_problem(minimize="x^2 + y^2", subject_to=["(x - 3)^2 + (y + 1)^2 <= 4"], start=[4, 0])
    [(centre, radius)] = solved(problem, method="multiprox").trace.balls
    assert [*centre, radius] == pytest.approx([3, -1, 2])


def test_the_backdrop_sees_through_auxiliary_variables_and_domains():
    constraints = ["abs(x - 1) + abs(y)^2 <= 1", "x + 2*y == 2", "x >= 0.1"]
    problem = solved(mx.parse_problem(maximize="log(x)", subject_to=constraints)).problem
    inside, outside, undefined = (problem.at(np.array(x)) for x in ([1.5, 0.5], [3.0, 0.0], [-1.0, 0.0]))
    assert problem.auxiliary and inside[0] == pytest.approx(-math.log(1.5)) and inside[2] == 0.5
    assert inside[1] < 0 < outside[1] and math.isnan(undefined[0])


def test_thinning_keeps_every_spike_in_bounded_room():
    series, noise = Series(), np.random.default_rng(0).random(100_000).tolist()
    spikes = {7: -5.0, 61_234: -3.0, 61_235: 9.0, 99_998: -1.0}
    for k, value in enumerate(noise, start=1):
        series.add(k, spikes.get(k, value))
    samples = series.samples()
    assert set(spikes.items()) <= set(samples) and samples[-1] == (100_000, noise[-1]) and len(samples) < 450


def test_a_lone_failure_is_marked_after_more_than_the_checker_lists():
    records = lines()
    records[-1:-1] = [step(k, 1.0, 1.0, [1.0, -2.0 if k != 333 else -1.5]) for k in range(5, 401)]
    records[-1]["end"]["steps"] = 400
    for record in records[5:155]:
        record["claims"]["value"] = 2.0
    subject = written(records)
    assert {failure.check for failure in subject.report.failures} == {"claims"}
    worst = subject.report.checks["stationarity"]
    assert charts.marks(subject, "stationarity", "failed") == [(333, worst.margin)]
    assert (333, worst.margin) in subject.trace.series["margin", "stationarity"].samples()
    assert "at 150 steps, from 5 to 154" in Page(render(subject)).text


def test_a_failure_of_the_end_record_is_marked():
    records = lines()
    records[-1]["end"]["lower"]["bound"] = 2
    assert charts.marks(written(records), "enclosure", "failed") == [(4, -math.inf)]


def test_a_truncated_run_is_undecided_on_the_page_and_in_the_exit_code():
    write(Path("run.jsonl"), lines()[:3])
    code, page = report("--radius", "10")
    assert code == 3 and "Undecided" in page.text and "without an end record" in page.text
    assert "a minimizer lies within 10" in page.text


def test_names_stay_text_whatever_matplotlib_is_set_to():
    bowl = mx.Quadratic(np.diag([1.0, 3.0]), [1, 1])
    kernel, names = mx.kernels.WeightedSum([1]), [NASTY, "\x1b$y$"]
    solved(mx.Problem(kernel, [bowl], names=names, labels=[NASTY], name=NASTY, assumed=[NASTY + "\ud800"]))
    with matplotlib.rc_context({"text.usetex": True}):
        code, page = report()
    assert code == 0 and "script" not in page.tags and "\x1b" not in page.text and page.text.count(NASTY) >= 5
    assert NASTY in page.images["The path"] and "\\x1b$y$" in page.images["The path"]


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ({"minimize": "x", "subject_to": ["x^2 + y^2 <= 1", "x >= 2"]}, "the problem is infeasible"),
        ({"maximize": "x", "subject_to": ["x^2 + y^2 <= 1", "x >= 2"]}, "the problem is infeasible"),
        ({"maximize": "x - y^2"}, "the problem is unbounded"),
    ],
)
def test_a_problem_without_an_optimum_says_which_kind_it_is(text, said):
    assert said in Page(render(solved(mx.parse_problem(**text)))).text


def test_a_maximum_and_an_unfinished_run_are_told_as_such():
    subject = solved(mx.parse_problem(maximize="5 - (x - 1)^2 - 9*(y - 1)^2 - z^2"), max_iter=2)
    text = Page(render(subject)).text
    assert subject.report.lower <= 5 <= subject.report.upper and repr(subject.report.upper) in text
    assert "gap to the proved upper bound" in text and "does not claim to have converged" in text


def test_a_run_of_callables_has_its_assumptions_and_a_path_without_level_sets():
    page = Page(render(solved(hidden(mx.read_problem(DEPOT)))))
    assert "under the assumptions below" in page.text and "that were recorded" in page.text
    assert "moving balls" in page.images["The path"] and "level sets" not in page.images["The path"]


def test_many_curvatures_are_summed_up():
    bowls = [mx.Quadratic([[i + 1.0]], [1.0]) for i in range(201)]
    subject = solved(mx.Problem(mx.kernels.Max(201), bowls, start=[1.0]), method="multiprox", max_iter=1)
    assert [values(subject, "alpha", name)[0] for name in ("least", "median", "greatest")] == pytest.approx(
        [1, 101, 201]
    )
    with canvas.styled():
        assert charts.of_run(subject)[-1].caption == "Each column pools up to 2 components."


@pytest.mark.parametrize("figures", [[0.0], [-1.0, 1.0], [5e-324, 1.7e308], [math.inf, 3.0], [1.7e308]])
def test_a_logarithmic_axis_takes_any_figures(figures):
    with canvas.styled():
        axes = canvas.new_axes()
        heights = canvas.log_axis(axes, np.array(figures))([f for f in figures if f < math.inf])
    assert axes.get_ylim()[0] < heights.min() <= heights.max() < axes.get_ylim()[1]


@pytest.mark.parametrize(("point", "said"), [([4.0, 2.0], "north2.0"), ([math.nan, 2.0], "no finite value for east")])
def test_an_audit_shows_the_answer_and_why_it_is_wrong(point, said):
    mx.audit(mx.read_problem(DEPOT), point, certificate="run.jsonl")
    code, page = report()
    assert code == 1 and "Refuted" in page.text and said in page.text
    assert ("The answer in the plane" in page.images) == ("was audited" in page.text) == (point[0] == 4)


def test_a_users_kernel_is_run_only_when_it_is_passed():
    Path("mine.py").write_text(
        "class Twin:\n"
        "    def value(self, z): return z[0]\n"
        "    def conjugate(self, nu): return 0 if nu[0] == 1 else float('inf')\n"
        "class Total:\n"
        "    dim, lipschitz, nondecreasing, twin = 1, 1.0, True, Twin()\n"
        "    def value(self, z): return z[0]\n"
        "    def prox(self, z, step): return z - step\n"
    )
    mx.solve(mx.Problem(load("mine.py:Total"), [mx.Quadratic([[1.0]], [1])]), certificate="run.jsonl")
    code, page = report()
    assert code == 3 and "Total" in page.text and not page.images
    code, page = report("--kernel", "mine.py:Total")
    assert code == 0 and "Fejér distances" in page.images
    assert run(["report", "run.jsonl", "--kernel", "mine.py:Total", "-o", "mine.py"]) == 2


@pytest.mark.parametrize(
    "arguments", [["run.jsonl", "-o", "./run.jsonl"], ["run.jsonl", "-o", "no/x.html"], ["old.html", "-o", "new.html"]]
)
def test_bad_input_exits_2_and_writes_nothing(arguments):
    Path("old.html").write_text("<html>")
    before = write(Path("run.jsonl"), lines()).read_text()
    assert run(["report", *arguments]) == 2
    assert Path("run.jsonl").read_text() == before and len(list(Path().iterdir())) == 2


def test_results_and_reports_show_their_figures_and_keep_names_as_text():
    names = [NASTY + "\x1b", *(f"v{j}" for j in range(29))]
    problem = mx.Problem(mx.kernels.Max(1), [mx.Quadratic(np.eye(30), -np.ones(30))], names=names, assumed=names[:1])
    result, checked = mx.solve(problem, certificate="run.jsonl"), certificates.check("run.jsonl")
    assert repr(result).startswith("<Result: converged after") and repr(result).endswith("value -15>")
    assert repr(checked).startswith("<Report: verified; optimum: ") and repr(checked).endswith("assumptions: 1>")
    for shown, said in ((result, "and 10 more"), (checked, "Verdict: verified, under the assumptions")):
        page = Page(shown._repr_html_())
        assert "script" not in page.tags
        for text in (str(shown), page.text):
            assert NASTY in text and said in text and "\x1b" not in text
    assert "step 2, chain" in repr(written(lines()[:2] + lines()[3:]).report)


def test_solving_and_checking_load_no_plotting_library():
    code = f"import sys; from multiprox._cli import run; run(['solve', {str(DEPOT)!r}])\n"
    code += "sys.exit(bool({'matplotlib', 'jinja2'} & set(sys.modules)))"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True).returncode == 0
