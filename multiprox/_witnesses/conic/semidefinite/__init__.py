"""Short witnesses for programs whose only cones are semidefinite.

The program is put in standard `forms`. A few `newton` steps along the central `path` take an answer to matrices that
are feasible and definite. Where there are none, `faces` finds the kernel that all feasible ones share.
"""

from .search import Search, takes

__all__ = ["Search", "takes"]
