"""The one exception for bad input."""


class InputError(ValueError):
    """A problem, a solution or an option cannot be used. The message names the place and the cause."""
