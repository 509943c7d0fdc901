"""Parameters' values as Python that gives them back."""

import ast
import inspect
import sys

import numpy as np


class Speller:
    """It collects the imports that the code needs."""

    def __init__(self) -> None:
        self.imports: set[str] = set()

    def spell(self, value: object) -> str:
        """Raise ValueError for a value that no code can name, such as a lambda."""
        if isinstance(value, np.generic):
            value = value.item()
        if isinstance(value, float) and not np.isfinite(value):
            return f"float('{value}')"
        if type(value) in (str, bytes, bool, int, float, type(None), range, slice):
            return repr(value)
        if isinstance(value, list):
            return f"[{', '.join(map(self.spell, value))}]"
        if isinstance(value, tuple):
            comma = "," if len(value) == 1 else ""
            return f"({', '.join(map(self.spell, value))}{comma})"
        if isinstance(value, set | frozenset):
            return f"{type(value).__name__}([{', '.join(sorted(map(self.spell, value)))}])"
        if isinstance(value, dict):
            items = (f"{self.spell(key)}: {self.spell(item)}" for key, item in value.items())
            return f"{{{', '.join(items)}}}"
        if isinstance(value, np.ndarray):
            self.imports.add("import numpy as np")
            return f"np.array({self.spell(value.tolist())})"
        if hasattr(value, "get_params") and not isinstance(value, type):
            return self._estimator(value, value.get_params(deep=False))
        return self._imported(value)

    def _estimator(self, estimator: object, parameters: dict[str, object]) -> str:
        signature = inspect.signature(type(estimator)).parameters
        arguments = [
            f"{name}={self.spell(value)}"
            for name, value in parameters.items()
            if name not in signature or repr(value) != repr(signature[name].default)
        ]
        return f"{self._imported(type(estimator))}({', '.join(arguments)})"

    def _imported(self, value: object) -> str:
        """A class or function, from the shortest module that has it."""
        name = getattr(value, "__name__", "")
        parts = str(getattr(value, "__module__", None) or "numpy").split(".")
        for length in range(1, len(parts) + 1):
            module = ".".join(parts[:length])
            if getattr(sys.modules.get(module), name, None) is value:
                if module not in ("builtins", "__main__"):
                    self.imports.add(f"from {module} import {name}")
                return name
        raise ValueError(f"{value!r:.60} has no name")


def as_literal(parameters: dict[str, object]) -> str | None:
    """The parameters as text that `ast.literal_eval` reads, if there is such text."""
    try:
        text = Speller().spell(parameters)
        ast.literal_eval(text)
    except (ValueError, SyntaxError):
        return None
    return text
