"""Where version 0.4.0 had the model of a user's search, which its pickles name."""

from analytic_vs_search.kinds.sklearn_search.model import Relabelled, SearchedModel

__all__ = ["Relabelled", "SearchedModel"]
