"""Judging a finished search: reading its trials, analysing them, and wording what was found."""
