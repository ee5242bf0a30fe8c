"""The verdict on a run. Each check has a file, whose docstring states what passing means."""
