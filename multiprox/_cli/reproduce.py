"""multiprox reproduce"""

import os
from collections import Counter
from itertools import product
from pathlib import Path

import click

from . import output

_SIZES = ["5", "10", "15", "20", "25", "30"]


@click.command()
@click.option("-o", "--output", "folder", default="reproduction", metavar="FOLDER", help="For the tables and figures.")
@click.option("--check", is_flag=True, help="Also verify the certificate of every run, which takes minutes.")
@click.option(
    "--deviation",
    type=click.Choice(["1/3", "1/9", "both"]),
    default="both",
    help="Of the entries of b: 1/3 as the paper prints it, or its variance 1/9.",
)
@click.option("-m", "sizes", type=click.Choice(_SIZES), multiple=True, help="Only this row of the table; repeatable.")
@click.option("--draws", default=20, type=click.IntRange(min=2), metavar="N", help="Random problems for each m.")
@click.option("--seed", default=0, type=click.IntRange(min=0), metavar="N", help="Of the random problems.")
@output.json_option
def reproduce(
    folder: str, check: bool, deviation: str, sizes: tuple[str, ...], draws: int, seed: int, as_json: bool
) -> int:
    """Rebuild the paper's Table 1 and Figures 1 and 2."""
    from certificates.interface.verdicts import EXIT_CODES

    from .._experiments import table
    from .._experiments.files import write_results
    from .._experiments.runs import READINGS, run_draw
    from .._output.progress import counted

    Path(folder).mkdir(parents=True, exist_ok=True)
    if not os.access(folder, os.W_OK):
        raise click.UsageError(f"the folder {folder} cannot be written to")
    readings = list(READINGS) if deviation == "both" else [deviation]
    cases = list(product(range(1, draws + 1), readings, sorted(set(map(int, sizes or _SIZES)))))
    results = [run_draw(reading, m, number, seed, check) for number, reading, m in counted(cases, "random problems")]
    cells = table.cells(results)
    paths = write_results(Path(folder), results, cells)
    width = max(draw.upper - draw.lower for draw in results)
    verdicts = Counter(verdict for draw in results for verdict in draw.verdicts.values())
    verdict = next((name for name in ("refuted", "undecided", "verified") if verdicts[name]), None)
    if as_json:
        matches: dict[str, dict[str, bool]] = {reading: {} for reading in readings}
        for (reading, method), column in table.columns(cells).items():
            matches[reading][method] = all(cell.matches for cell in column)
        figures = {"table": [cell._asdict() for cell in cells], "matches": matches, "widest_enclosure": width}
        output.say_json({"verdict": verdict, "runs": dict(verdicts), **figures, "files": list(map(str, paths))})
    else:
        output.say("\n".join(table.lines(cells)))
        output.say(f"\nThe optima of the {len(results)} problems are proved to within {width:.1e}.")
        output.say(f"Wrote {', '.join(path.name for path in paths)} in {folder}.")
        counts = ", ".join(f"{count} runs {name}" for name, count in verdicts.items())
        output.say(f"Verdict: {verdict} ({counts})" if verdict else "The steps were not checked; --check does that.")
    return EXIT_CODES[verdict] if verdict else 0
