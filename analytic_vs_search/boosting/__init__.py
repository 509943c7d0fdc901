"""Only for loading the models that version 0.4.0 pickled. Trees are in `kinds.trees`."""
