"""Reports and problems as text. Nothing here bears on a verdict."""
