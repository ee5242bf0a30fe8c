"""The laws as pytest cases."""

from collections.abc import Callable, Iterable
from functools import cache, partial
from typing import Any

from .report import KernelReport
from .search import NEEDS
from .validate import label, validate_kernel


def parametrize_with_checks(kernels: Iterable[Any], **options: Any) -> Any:
    """A decorator that makes one pytest case of each kernel and law. `options` are those of `validate_kernel`.

        @parametrize_with_checks([MyKernel(), MyKernel(weight=2)])
        def test_kernel(kernel, check):
            check(kernel)

    A law that cannot be tested is skipped, with what would unlock it. Each kernel is searched once for all its laws.
    """
    import pytest

    cases = []
    for kernel in kernels:
        report = cache(partial(validate_kernel, kernel, **options))
        for law in NEEDS:
            cases.append(pytest.param(kernel, _check(law, kernel, report, options), id=f"{label(kernel)}-{law}"))
    if not cases:
        raise ValueError("parametrize_with_checks needs at least one kernel")
    return pytest.mark.parametrize(("kernel", "check"), cases)


def _check(law: str, known: Any, cached: Callable[[], KernelReport], options: dict[str, Any]) -> Callable[[Any], None]:
    def check(kernel: Any) -> None:
        import pytest

        report = cached() if kernel is known else validate_kernel(kernel, **options)
        # A hang, a crash or a lack of time leaves every law open.
        findings = [f for f in report.failures + report.undecided if f.check == law or f.check not in NEEDS]
        if findings and law not in report.untested:
            raise AssertionError("\n\n".join(map(str, findings)))
        if law in report.untested:
            pytest.skip(report.untested[law])

    check.__name__ = check.__qualname__ = law
    return check
