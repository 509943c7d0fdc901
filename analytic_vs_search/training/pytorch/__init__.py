"""The engine for PyTorch models. Nothing imports it until such a model is used."""
