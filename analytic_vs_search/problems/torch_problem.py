"""A user's own PyTorch model. Defining one needs PyTorch, but importing this does not."""

from collections.abc import Callable, Sequence
from dataclasses import KW_ONLY, dataclass
from math import ceil
from numbers import Real
from typing import TYPE_CHECKING, Any, NamedTuple, TypeGuard

import numpy as np

from analytic_vs_search.arrays import Integers
from analytic_vs_search.errors import InputError, require_extra
from analytic_vs_search.tables.blocks import Blocks, dealt
from analytic_vs_search.tables.splits import Split

if TYPE_CHECKING:
    from torch import Tensor
    from torch.nn import Module

_ALWAYS_IN_KEY = ("validation", "test", "forward")
"""Left at None, any other argument stays out of a run's key: adding one must not change the keys
of stored runs."""


@dataclass(frozen=True, eq=False, repr=False)
class TorchProblem:
    """A network to train in mini-batches.

    Args:
        name: What the results call it.
        model: A function or class that builds a fresh `nn.Module` each time it is called.
        loss: `loss(outputs, targets)`, the mean over a batch.
        data: A pair of tensors `(inputs, targets)`, or a Dataset of such pairs.
        batch_size: The most rows in a step.
        epochs: Each training run's budget.
        validation: Rows on which tuners choose. Without it, they are held out from `data`.
        test: Rows on which wins are decided. Without it, they are held out from `data`.
        forward: `forward(model, batch)`, giving `(outputs, targets)`, for other kinds of batch.
        pretrained: Whether `model()` gives trained weights. By default the formula inspects them.
        max_rate: A ceiling for the formula's rate. A search's is the end of its range.
        collate_fn: Makes a batch from a list of rows, as in a DataLoader. Rows of different lengths
            need one.

    Example:
        >>> import torch
        >>> from analytic_vs_search import Study, TorchProblem
        >>> x = torch.randn(200, 3)
        >>> rows = x, x.sum(dim=1, keepdim=True)
        >>> line = TorchProblem("line", lambda: torch.nn.Linear(3, 1), torch.nn.MSELoss(), rows)
        >>> study = Study(problems=[line], tuners="analytic-plus", optimizers="adam", seeds=1)
        >>> study.run().model()
        Linear(in_features=3, out_features=1, bias=True)
    """

    name: str
    model: Callable[[], "Module"]
    loss: Callable[[Any, Any], "Tensor"]
    data: object
    batch_size: int = 64
    epochs: int = 10
    _: KW_ONLY
    validation: object = None
    test: object = None
    forward: Callable[[Any, Any], tuple[Any, Any]] | None = None
    pretrained: bool | None = None
    max_rate: float | None = None
    collate_fn: Callable[[list[Any]], Any] | None = None

    def __post_init__(self) -> None:
        require_extra("torch", "torch", "TorchProblem")
        from torch import nn

        if not isinstance(self.name, str) or not self.name.strip():
            raise InputError(
                "A TorchProblem needs a name first: TorchProblem(name, model, loss, data)."
            )
        if isinstance(self.model, nn.Module) or not callable(self.model):
            raise self.error(
                "model must build a fresh module, as in model=lambda: nn.Linear(4, 1)."
            )
        if not callable(self.loss) or isinstance(self.loss, type):
            raise self.error(
                "loss must be a function of outputs and targets, such as nn.MSELoss()."
            )
        for name in ("forward", "collate_fn"):
            function = getattr(self, name)
            if function is not None and not callable(function):
                raise self.error(f"{name} must be a function.")
        for name in ("batch_size", "epochs"):
            count = getattr(self, name)
            if not isinstance(count, int | np.integer) or count < 1:
                raise self.error(f"{name} must be a whole number of at least 1, not {count!r}.")
        self._check_rows("data", self.data)
        if self.validation is not None:
            self._check_rows("validation", self.validation)
        if self.test is not None:
            self._check_rows("test", self.test)
        try:
            check_rate_options(self.pretrained, self.max_rate)
        except InputError as error:
            raise self.error(str(error)) from None

    def __repr__(self) -> str:
        sizes = f"{count_rows(self.data)} rows, batch_size={self.batch_size}, epochs={self.epochs}"
        return f"TorchProblem({self.name!r}, {sizes})"

    def error(self, message: str) -> InputError:
        return InputError(f"TorchProblem {self.name!r}: {message}")

    def _check_rows(self, name: str, data: object) -> None:
        if is_pair(data):
            if not all(part.dim() for part in data) or len(data[0]) != len(data[1]):
                shapes = " and ".join(str(tuple(part.shape)) for part in data)
                raise self.error(f"{name} has shapes {shapes}. Give one target for each row.")
        elif not _is_dataset(data):
            raise self.error(
                f"{name} must be a pair of tensors or a Dataset with a length, not a DataLoader, a "
                "stream or NumPy arrays."
            )
        if not count_rows(data):
            raise self.error(f"{name} has no rows.")


def check_rate_options(pretrained: object, max_rate: object) -> None:
    if pretrained is not None and not isinstance(pretrained, bool):
        raise InputError(f"pretrained must be True, False or None, not {pretrained!r:.60}.")
    if max_rate is not None and not (isinstance(max_rate, Real) and float(max_rate) > 0):
        raise InputError(f"max_rate must be a number above 0 or None, not {max_rate!r:.60}.")


def is_pair(data: object) -> TypeGuard[Sequence["Tensor"]]:
    """Whether `data` is a tensor of inputs and a tensor of targets."""
    import torch

    if not isinstance(data, tuple | list) or len(data) != 2:
        return False
    return all(isinstance(part, torch.Tensor) for part in data)


def _is_dataset(data: object) -> bool:
    if isinstance(data, tuple | str):
        return False
    return hasattr(data, "__len__") and hasattr(data, "__getitem__")


def count_rows(data: Any) -> int:
    return len(data[0] if is_pair(data) else data)


class Subset(NamedTuple):
    data: Any
    """A pair of tensors, or anything of the user's that has a length and can be indexed."""
    rows: Integers


class TorchInstance(NamedTuple):
    """A TorchProblem at one seed."""

    problem: TorchProblem
    seed: int
    train: Subset
    validation: Subset
    test: Subset | None

    @property
    def blocks(self) -> Blocks | None:
        return dealt(self.test.rows, count_rows(self.test.data)) if self.test else None


@dataclass(frozen=True)
class TorchSource:
    problem: TorchProblem
    split: Split

    @property
    def name(self) -> str:
        return self.problem.name

    def content(self) -> object:
        import torch

        arguments = {
            key: value
            for key, value in vars(self.problem).items()
            if key != "name" and (value is not None or key in _ALWAYS_IN_KEY)
        }
        return arguments, self.split.test_size, self.split.validation_size, torch

    def instance(self, seed: int) -> TorchInstance:
        problem = self.problem
        rows = np.random.default_rng([seed, 3]).permutation(count_rows(problem.data))
        test, rows = self._hold_out(problem.test, self.split.test_size, rows)
        validation, rows = self._hold_out(problem.validation, self.split.validation_size, rows)
        if rows.size < 2:
            raise problem.error(
                "too few rows are left for training. Add data or lower --test-size."
            )
        train = Subset(problem.data, np.sort(rows))
        return TorchInstance(problem, seed, train, validation, test if test.rows.size else None)

    def _hold_out(self, given: object, share: float, rows: Integers) -> tuple[Subset, Integers]:
        """The data that the user has given, or else a share of `rows`. Then the rows left over."""
        if given is not None:
            return Subset(given, np.arange(count_rows(given))), rows
        taken = ceil(share * rows.size)
        return Subset(self.problem.data, np.sort(rows[:taken])), rows[taken:]
