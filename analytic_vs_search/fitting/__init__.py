"""How the scikit-learn estimators train: on arrays as they come, sparse or weighted too."""
