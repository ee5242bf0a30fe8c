import os
import signal
from pathlib import Path

# Tests run one process per core, and their matrices are small.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import pytest
from hypothesis import HealthCheck, settings
from hypothesis.internal.conjecture import providers

# The hook is here because xdist's controller loads no conftest below this one.
from tests.theory.table import pytest_terminal_summary  # noqa: F401

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
# `--hypothesis-profile=deep` tries fresh cases, MULTIPROX_EFFORT times as many. `--hypothesis-seed` repeats a run.
settings.register_profile(
    "deep",
    settings.get_profile("seeded"),
    derandomize=False,
    print_blob=True,
    max_examples=max(1, round(100 * float(os.environ.get("MULTIPROX_EFFORT", 10)))),
)
settings.load_profile("seeded")
# Hypothesis mixes in the numbers that it finds in our loaded modules. A seeded test would then draw other cases
# after any edit, and after different tests.
providers.is_local_module_file = lambda path: False


def pytest_configure(config):
    config.pluginmanager.import_plugin("tests.tally")


@pytest.fixture(scope="session", autouse=True)
def _ctrl_c_interrupts():
    """A shell starts a background job with SIGINT ignored, and Python then installs no handler of its own."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


@pytest.fixture(scope="session")
def shared():
    folder = Path(__file__).resolve().parents[2] / "shared" / "problems"
    if not folder.is_dir():
        pytest.skip("the public problem files are not in ../shared/problems")
    return folder


@pytest.fixture
def file(tmp_path):
    """Writes an answer's file, and gives its path."""

    def file(content):
        (tmp_path / "answer").write_bytes(content.encode() if isinstance(content, str) else content)
        return tmp_path / "answer"

    return file
