"""Only for loading the models that version 0.4.0 pickled. See `kinds.sklearn_search`."""
