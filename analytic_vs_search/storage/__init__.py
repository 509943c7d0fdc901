"""The output folder, its store and journal, and Optuna databases."""
