"""The results and the verdict of a study of a user's own objectives."""
