"""Hypothesis chooses where to look: the kind of point, its scale, the step, and the line through it."""

import tempfile
import threading
from functools import lru_cache
from typing import NamedTuple

PATTERNS = ("normal", "normal", "integers", "zeros", "ties", "single", "positive", "mixed", "constants", "thresholds")
LINES = ("axis", "axis", "ray", "free", "free", "diagonal")
_LOCK = threading.Lock()


class Recipe(NamedTuple):
    """`scale` and `step` are powers of ten. `tied` puts the point at the scale of the step."""

    pattern: str
    line: str
    scale: int
    step: int
    tied: bool
    seed: tuple[int, ...]


@lru_cache(maxsize=8)
def recipes(seed: int, count: int) -> list[Recipe]:
    import hypothesis
    from hypothesis import configuration
    from hypothesis import strategies as st

    def powers(low: int, high: int) -> st.SearchStrategy[int]:
        return st.sampled_from([0] * 10 + [-1, 1] * 4 + [-2, 2] + list(range(low, high + 1)))

    drawn: list[Recipe] = []
    kinds = st.sampled_from(PATTERNS), st.sampled_from(LINES), powers(-8, 7), powers(-9, 9), st.booleans()

    @hypothesis.seed(seed)
    @hypothesis.settings(
        max_examples=count,
        database=None,
        deadline=None,
        derandomize=False,
        phases=[hypothesis.Phase.generate],
        suppress_health_check=list(hypothesis.HealthCheck),
        verbosity=hypothesis.Verbosity.quiet,
    )
    @hypothesis.given(st.tuples(*kinds))
    def collect(choices: tuple[str, str, int, int, bool]) -> None:
        drawn.append(Recipe(*choices, (seed, len(drawn))))

    # Hypothesis would otherwise leave a cache in the user's working directory.
    with _LOCK, tempfile.TemporaryDirectory() as folder:
        home = getattr(configuration, "__hypothesis_home_directory", None)
        configuration.set_hypothesis_home_dir(folder)
        try:
            collect()
        finally:
            configuration.set_hypothesis_home_dir(home)
    return drawn
