"""Reading a user's data, and leaving it as it was."""

import io
import queue
import socket
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from copy import deepcopy
from functools import partial
from multiprocessing import connection, queues
from typing import NoReturn

import numpy as np
from numpy.typing import NDArray
from torch import Tensor
from torch.utils.data import DataLoader, IterableDataset, TensorDataset

from analytic_vs_search.errors import InputError
from analytic_vs_search.training.pytorch.snapshot import Snapshot, Variable, is_users, position_in

_MOST_BYTES = 2**27
_CHANNELS = (
    queue.Queue,
    queue.SimpleQueue,
    queues.Queue,
    queues.SimpleQueue,
    connection.Connection,
    socket.socket,
)


@contextmanager
def rewound(data: object) -> Iterator[None]:
    """On leaving, put back whatever reading the data has changed."""
    dataset = data.dataset if isinstance(data, DataLoader) else None
    unchanging = [dataset] if type(dataset) is TensorDataset else []
    snapshot = Snapshot(
        [data], outside=(object,), most_bytes=_MOST_BYTES, kept_elsewhere=unchanging
    )
    glimpses = list(map(_glimpse, snapshot.unsaved_arrays))
    try:
        with ExitStack() as stack:
            _protect_streams(data, snapshot, stack)
            yield
    finally:
        # Putting back the labels of shuffled rows, but not the rows, would ruin the data.
        if glimpses == list(map(_glimpse, snapshot.unsaved_arrays)):
            snapshot.restore()
        else:
            warnings.warn(
                "AnalyticLR: Reading data changes an array that is too large to put back, so your "
                "loop starts from the changed one. To avoid that, pass a list of batches as data.",
                stacklevel=2,
            )


def _glimpse(array: Tensor | NDArray[np.generic]) -> bytes:
    """A sample of entries from all over the array."""
    flat_places = np.random.default_rng(0).integers(np.prod(array.shape), size=4096)
    places = np.unravel_index(flat_places, array.shape)
    if isinstance(array, Tensor):
        return array[places].detach().cpu().double().numpy().tobytes()
    return array[places].tobytes()


def _protect_streams(data: object, snapshot: Snapshot, stack: ExitStack) -> None:
    """Some sources cannot be put back. Until the stack closes, each is replaced by a copy or by
    something that refuses to be read."""
    loader = data if isinstance(data, DataLoader) else None
    is_stream = loader is None or isinstance(loader.dataset, IterableDataset)
    for (value, assign), held_by_user in _possible_streams(snapshot):
        if isinstance(value, _CHANNELS) and is_stream and held_by_user:
            _Unreadable(value).refuse()
        if _is_one_shot(value) and (loader is None or not loader.num_workers):
            stack.callback(assign, value)
            try:
                assign(deepcopy(value))
            except Exception:
                assign(_Unreadable(value))


def _possible_streams(snapshot: Snapshot) -> list[tuple[Variable, bool]]:
    """The variables that may hold a stream, each with whether it belongs to the user's code."""
    variables = [(variable, True) for variable in snapshot.outside_variables]
    for owner, attributes in snapshot.attributes:
        for name, value in attributes.items():
            if isinstance(value, (Iterator, *_CHANNELS)):
                variable = Variable(value, partial(attributes.__setitem__, name))
                variables.append((variable, is_users(type(owner))))
    return variables


def _is_one_shot(value: object) -> bool:
    if isinstance(value, io.IOBase):
        return not value.closed and value.readable() and position_in(value) is None
    return isinstance(value, Iterator) and not is_users(type(value))


class _Unreadable:
    def __init__(self, source: object) -> None:
        self._kind = type(source).__name__

    def refuse(self, *_: object) -> NoReturn:
        raise InputError(
            f"data reads from a {self._kind}, which cannot be rewound, so measuring would take "
            "batches that your loop needs. As data, pass a list of a few dozen batches instead."
        )

    __iter__ = __next__ = __getattr__ = refuse
