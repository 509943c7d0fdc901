"""How a run or a trial can end, in the words of results.csv and trials.csv."""

COMPLETE = "complete"
PRUNED = "pruned"
FAILED = "failed"
NOT_APPLICABLE = "not-applicable"
REFUSED = "refused"
"""The run found bad input, which ends the study. It is never stored."""
