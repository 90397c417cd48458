"""Signs of life on standard error during long work."""

import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

_QUIET_SECONDS, _LOG_SECONDS = 2.0, 5.0


@contextmanager
def progress(
    task: str, total: int | None, unit: str, bar: bool = True
) -> Iterator[Callable[[int], None]]:
    """Yields a function that counts work done. A terminal gets a bar, and a log gets lines.

    A thread does the drawing, so the clock runs on during one long call into polars.
    """
    done, finished = 0, threading.Event()

    def advance(more: int) -> None:
        nonlocal done
        done += more

    def draw() -> None:
        if finished.wait(_QUIET_SECONDS):
            return
        from tqdm import tqdm

        layout = (
            ("{desc} {bar} {n:,}/{total:,} " if total else "{desc}: {n:,} ") + unit + ", {elapsed}"
        )
        with tqdm(desc=task, total=total, initial=done, leave=False, bar_format=layout) as meter:
            meter.start_t -= _QUIET_SECONDS
            while not finished.wait(0.2):
                meter.n = done
                meter.refresh()

    def log() -> None:
        started = time.monotonic()
        while not finished.wait(_LOG_SECONDS):
            seconds = time.monotonic() - started
            share = f"{done:,} of {total:,}" if total else f"{done:,}"
            print(f"{task}: {share} {unit} after {seconds:.0f} s", file=sys.stderr)

    thread = threading.Thread(target=draw if bar and sys.stderr.isatty() else log, daemon=True)
    thread.start()
    try:
        yield advance
    finally:
        finished.set()
        thread.join()
