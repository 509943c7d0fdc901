"""A user's own scikit-learn search on a table."""
