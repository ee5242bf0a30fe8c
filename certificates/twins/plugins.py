"""Loads a user's kernel, which runs its code. Only the user's own words may lead here, never a certificate's."""

import importlib.util
import sys
from importlib.metadata import entry_points
from pathlib import Path
from typing import Any

GROUP = "multiprox.kernels"


def load(spec: str) -> Any:
    """The kernel `FILE.py:NAME`, or the installed entry point `NAME`. A class or function is called, with no
    arguments. Any fault is a `ValueError`, whose cause is what the user's code raised."""
    path, _, name = spec.rpartition(":")
    installed = [] if path else list(entry_points(group=GROUP, name=name))
    if not path and len(installed) != 1:
        raise ValueError(f"{spec} is neither FILE.py:NAME nor the name of one installed entry point in {GROUP}")
    if path and not (path.endswith(".py") and Path(path).is_file()):
        raise ValueError(f"{path} is not a Python file that exists")
    try:
        found = getattr(_module(Path(path).resolve()), name, None) if path else installed[0].load()
        kernel = found() if isinstance(found, type) or (callable(found) and not hasattr(found, "prox")) else found
    except (Exception, SystemExit) as error:
        hint = "; for a kernel with parameters, name an instance" if "required" in str(error) else ""
        raise ValueError(f"loading {spec} raised {type(error).__name__}: {error}{hint}") from error
    if found is None:
        raise ValueError(f"{path} defines no {name}")
    if missing := [member for member in ("dim", "value", "prox") if not hasattr(kernel, member)]:
        raise ValueError(f"{spec} is not a kernel: it has no {' and no '.join(missing)}")
    return kernel


def _module(path: Path) -> Any:
    """Runs the file as a module that can import its neighbours."""
    spec: Any = importlib.util.spec_from_file_location(f"_kernel_{path.stem}", path)
    module = sys.modules[spec.name] = importlib.util.module_from_spec(spec)
    sys.path.insert(0, str(path.parent))
    try:
        exec(compile(path.read_bytes(), path, "exec"), vars(module))  # from the source, never from a stale .pyc
    finally:
        sys.path.remove(str(path.parent))
    return module
