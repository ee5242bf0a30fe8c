"""The kernel validator: a search for counterexamples to what a kernel claims. See docs/validating-kernels.md."""

from .adapters import from_modopt, from_proxop, from_pyproximal, from_skglm
from .checks import parametrize_with_checks
from .report import KernelReport
from .validate import validate_kernel

__all__ = [
    "KernelReport",
    "from_modopt",
    "from_proxop",
    "from_pyproximal",
    "from_skglm",
    "parametrize_with_checks",
    "validate_kernel",
]
