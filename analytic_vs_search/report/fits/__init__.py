"""The report of models that are fitted to a table as a whole, and judged on test rows."""
