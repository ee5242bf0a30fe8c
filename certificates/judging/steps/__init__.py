"""One check per file. Each docstring states what passing means."""
