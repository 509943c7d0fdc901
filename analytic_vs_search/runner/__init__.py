"""Options, the plan, its execution, the store and publishing to Optuna."""
