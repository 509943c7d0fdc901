"""The `Trainer` protocol, its engines and the step-size rules."""
