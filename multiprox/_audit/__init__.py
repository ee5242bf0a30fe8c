"""Audits of other programs' answers and iterates. They write certificates; every verdict is the checker's."""
