"""Memory under a day's backlog, and over a long run."""

import time

from benchmarks.speed.meter import memory_mb
from tests.support.service import Deployment, until
from tests.support.workload import Workload

_DAY, _TENTH = 86_400, 54_000


def backlog(deployment: Deployment) -> None:
    """Two workers read a partition each, and one partition is a day ahead of the other."""
    load = Workload(deployment, _DAY, monitors=1, streams=100, partitions=2)
    load.monitors["m0"]["chart"] = {"arl0": 100_000}
    deployment.configure(load.monitors)
    workers = [deployment.start(name) for name in "ab"]
    until(lambda: all("Reading 1 input partitions" in worker.log for worker in workers))

    def total(name: str) -> float:
        return sum(worker.metric(name) for worker in workers)

    load.feed(range(_DAY), streams=range(0, 100, 2))
    until(lambda: total("paused_partitions") == 1)
    time.sleep(5)
    print(f"{load.sent:,} records ahead: paused at {total('open_cells'):,.0f} open cells")
    load.feed(range(_DAY), streams=range(1, 100, 2))
    load.close_windows()
    load.verify(600)
    peak = max(memory_mb(worker.process.pid) for worker in workers)
    print(f"The result is that of analyze, with no good record late. Peak memory: {peak:.0f} MB")


def memory(deployment: Deployment) -> None:
    """One worker on ten times the load of the run with faults, alarms and bad records included."""
    load = Workload(deployment, 10 * _TENTH, monitors=10, streams=10)
    deployment.configure(load.monitors, publish_samples=False)
    worker, resident = deployment.start().ready(), []
    for _ in range(10):
        load.feed_more(_TENTH)
        until(lambda: worker.metric("windows_total") == 10 * (load.next_window - 3), 600, every=1)
        resident.append(memory_mb(worker.process.pid, "VmRSS"))
    print(f"MB after each tenth of {load.sent:,} records:", *(f"{mb:.0f}" for mb in resident))
    assert max(resident[5:]) < 1.1 * max(resident[:5]), "memory grows"
