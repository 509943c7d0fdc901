"""A user's own scikit-learn search, as a problem."""
