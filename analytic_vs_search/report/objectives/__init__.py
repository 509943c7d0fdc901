"""The report of a study of a user's own objectives, in their units and parameter names."""
