"""The kernel validator: a search for counterexamples to what a kernel claims. See docs/validating-kernels.md."""

from .checks import parametrize_with_checks
from .pyproximal import from_pyproximal
from .report import KernelReport
from .validate import validate_kernel

__all__ = ["KernelReport", "from_pyproximal", "parametrize_with_checks", "validate_kernel"]
