"""The one training loop, its step-size rules and its cost meter."""
