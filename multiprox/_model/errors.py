"""The exceptions for bad input, and for a fault in the user's own code."""


class InputError(ValueError):
    """A problem, a solution or an option cannot be used. The message names the place and the cause."""


class CallableError(RuntimeError):
    """A user's callable raised its `__cause__`."""


class KernelError(InputError, CallableError):
    """A user's kernel raised its `__cause__`, or returned what no kernel can."""
