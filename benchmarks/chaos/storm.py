"""Random faults under load. The topics must end up with exactly what `analyze` gives."""

import json
import random
import sys
import threading
import time
from collections import Counter, defaultdict

import numpy as np

from benchmarks.chaos.fleet import Fleet
from csbewma_stream.views.table import table
from tests.support.service import Deployment, until
from tests.support.workload import Workload
from tools.local_kafka import LocalKafka

MONITORS, STREAMS, WINDOWS_PER_FAULT = 10, 10, 1000


class _Front:
    """How many windows the slowest monitor has published."""

    def __init__(self, deployment: Deployment) -> None:
        self._deployment, self._seen = deployment, 0
        self._steps: Counter[str] = Counter()

    def slowest(self) -> int:
        records = self._deployment.records("samples")
        # The last record need not be the newest: a worker that wakes up repeats older ones.
        for sample in (json.loads(record.value()) for record in records[self._seen :]):
            self._steps[sample["monitor"]] = max(self._steps[sample["monitor"]], sample["t"])
        self._seen = len(records)
        return min(self._steps.values()) if len(self._steps) == MONITORS else 0


def _await_recovery(fleet: Fleet, front: _Front, windows: int) -> None:
    def recovered() -> bool:
        assert fleet.ready(), "a worker is not ready"
        assert (slowest := front.slowest()) >= windows, f"a monitor is at {slowest} of {windows}"
        return True

    until(recovered, 180)


def _feed(load: Workload) -> None:
    for _ in range(WINDOWS_PER_FAULT // 10):
        load.feed_more(10)
        time.sleep(0.04)


def run(kafka: LocalKafka, deployment: Deployment, faults: int, seed: int) -> None:
    load = Workload(deployment, faults * WINDOWS_PER_FAULT, MONITORS, STREAMS, seed=seed)
    deployment.configure(load.monitors, kafka={"partitions": 3})
    rng, front = random.Random(seed), _Front(deployment)
    fleet = Fleet(kafka, deployment, rng)
    kinds = (list(fleet.faults().items()) * faults)[:faults]
    rng.shuffle(kinds)
    recoveries = defaultdict(list)
    for number, (name, fault) in enumerate(kinds, 1):
        feeding = threading.Thread(target=_feed, args=[load], daemon=True)
        moment = load.next_window + rng.randrange(10, WINDOWS_PER_FAULT * 3 // 4)
        feeding.start()
        until(lambda moment=moment: load.next_window >= moment, every=0.01)
        fault()
        over, sent = time.monotonic(), min(load.next_window, number * WINDOWS_PER_FAULT - 3)
        _await_recovery(fleet, front, sent)
        recoveries[name].append(time.monotonic() - over)
        print(f"{number} of {faults}: {name}, {recoveries[name][-1]:.1f} s", file=sys.stderr)
        feeding.join()
    load.finish()
    _await_recovery(fleet, front, load.windows)
    load.verify()
    _report(deployment, load, recoveries, fleet.exits)


def _report(
    deployment: Deployment, load: Workload, recoveries: dict[str, list[float]], exits: list[str]
) -> None:
    rows = [("fault", "times", "median s to recover", "longest")]
    for name, times in sorted(recoveries.items()):
        rows.append((name, str(len(times)), f"{np.median(times):.1f}", f"{max(times):.1f}"))
    print("\n".join(table(rows, left=[0])))
    counted = sum(sample["n"] for sample in deployment.parsed("samples"))
    rejected = len(deployment.rejected())
    print(f"{load.sent:,} records sent: {counted:,} counted and {rejected:,} rejected.")
    print("The distinct samples and alarms are those of analyze.")
    distinct = {name: len(deployment.lines(name)) for name in ("samples", "alarms")}
    for name, count in (distinct | {"rejected": rejected}).items():
        print(f"{name}: {count:,}, and {len(deployment.records(name)) - count:,} repeats")
    for line, times in Counter(line.partition(" ")[2] for line in exits).items():
        print(f"{times} times a worker ended with: {line}")
