"""Ends work that takes too long or too much memory. Nothing here can verify or refute anything."""
