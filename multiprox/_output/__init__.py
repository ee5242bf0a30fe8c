"""Files that survive a failure, and lines of progress."""
