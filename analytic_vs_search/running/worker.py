"""Setting up a local worker process. An idle worker imports no more than this."""

import gc
import os
import shutil
import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from analytic_vs_search.running.execute import InstanceMaker, PackedTask, Runner
    from analytic_vs_search.running.payload_file import PayloadFile
    from analytic_vs_search.running.pickling import Pickled
    from analytic_vs_search.storage.record import Record

ONE_THREAD = dict.fromkeys(
    ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"), "1"
)


@contextmanager
def interrupts_held() -> Iterator[None]:
    """Put off Ctrl-C. Workers started meanwhile inherit that, so it cannot hit them starting up."""
    if os.name != "posix":
        yield
        return
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def start_worker(parent: int, folder: str) -> None:
    """Leave Ctrl-C to the parent, and end when the parent does, however it ends."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    gc.set_threshold(200_000, 10, 10)  # The compiler makes millions of objects that stay.

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.1)
        shutil.rmtree(folder, ignore_errors=True)
        os._exit(1)

    if os.name == "posix":  # Elsewhere, the parent's id does not change when it ends.
        threading.Thread(target=watch, daemon=True).start()


def execute_in_worker(
    subject: "PayloadFile | Pickled[InstanceMaker]", runner: "Runner", task: "PackedTask"
) -> "Record":
    from analytic_vs_search.errors import OUT_OF_MEMORY
    from analytic_vs_search.running.execute import execute
    from analytic_vs_search.running.payload_file import PayloadFile
    from analytic_vs_search.storage.record import failure

    try:
        source = subject.fetch() if isinstance(subject, PayloadFile) else subject
        return execute(source, runner, task)
    except MemoryError:
        return failure(OUT_OF_MEMORY)
