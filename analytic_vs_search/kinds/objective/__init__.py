"""A user's own Optuna objective, whose chosen parameters are judged on fresh seeds."""
