"""A process's speed, CPU time and memory, from /proc."""

import os
import re
import time
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

# What is measured gets the last core. The broker and this process get the others.
*OTHER_CORES, OWN_CORE = sorted(os.sched_getaffinity(0))
PINNED = ["taskset", "--cpu-list", str(OWN_CORE)]
_PATIENCE_SECONDS = 900


class Run(NamedTuple):
    per_second: float
    cpu_us: float
    peak_mb: float


def cpu_seconds(pid: int) -> float:
    fields = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")


def memory_mb(pid: int, field: str = "VmHWM") -> float:
    found = re.search(rf"{field}:\s+(\d+)", Path(f"/proc/{pid}/status").read_text())
    assert found is not None, "the process has ended"
    return int(found[1]) * 1024 / 1e6


def measure(pid: int, done: Callable[[], float], total: int, every: float, warm: float) -> Run:
    """The steady part of a run: from the share `warm` of its observations to 90% of them.

    That leaves out starting up, and the end, when nothing more is being fetched.
    """
    marks: list[tuple[float, float, float]] = []
    deadline, last = time.monotonic() + _PATIENCE_SECONDS, -1.0
    while (count := done()) < 0.9 * total:
        if count >= warm * total and count > last:
            marks.append((count, time.monotonic(), cpu_seconds(pid)))
        assert time.monotonic() < deadline and memory_mb(pid), "the run does not end"
        last = count
        time.sleep(every)
    assert len(marks) >= 2, "too few records to measure"
    count, seconds, cpu = (end - start for start, end in zip(marks[0], marks[-1], strict=True))
    return Run(count / seconds, cpu / count * 1e6, memory_mb(pid))
