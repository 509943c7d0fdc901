"""Problems that are trained step by step: the paper's functions, a user's loss, the built-in
models on tables, and PyTorch models."""
