"""What each tuner does with a user's Optuna objective."""
