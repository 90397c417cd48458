"""`python -m benchmarks.speed` prints the tables of docs/performance.md."""

import argparse
import os
import sys
import tempfile
from collections import defaultdict
from pathlib import Path

import numpy as np

from benchmarks.speed import others, ours, shard
from benchmarks.speed.meter import OTHER_CORES, OWN_CORE, Run
from benchmarks.speed.records import Case
from csbewma_stream.views.table import table
from tests.support.service import Deployment
from tools.local_kafka import LocalKafka

BASE = Case("worker, k = 100", 1, 100, 50_000)
SHAPES = (
    Case("worker, k = 100 on 4 partitions", 1, 100, 50_000, 4),
    Case("worker, 1,000 monitors of k = 10", 1000, 10, 1000),
    Case("worker, k = 10,000", 1, 10_000, 500),
)
LARGE = (
    Case("worker, k = 100,000", 1, 100_000, 20),
    Case("worker, k = 100,000, ten times the backlog", 1, 100_000, 200),
)
# The records that each of the others reads, and the share of them that it warms up on.
SHARES = {
    "floor": (BASE.records, 0.1),
    "Kafka Streams": (BASE.records, 0.4),
    "Quix Streams": (300_000, 0.1),
    "plain Faust": (30_000, 0.1),
}


def _spread(values: list[float], digits: int) -> str:
    low, median, high = (f"{v:,.{digits}f}" for v in np.quantile(values, [0, 0.5, 1]))
    return median if len(values) == 1 else f"{median} ({low} to {high})"


def _throughput(loader: Deployment, rounds: int) -> None:
    broker, commands = loader.address, others.commands()
    for case in (*SHAPES, *LARGE):
        case.load(loader)
    windows, slowest = ours.samples(broker, BASE), 0.0
    runs: dict[str, list[Run]] = defaultdict(list)
    for turn in range(rounds):
        print(f"Round {turn + 1} of {rounds}", file=sys.stderr)
        for name, command in commands.items():
            runs[name].append(others.run(command, (broker, BASE.topic), *SHARES[name], windows))
        for case in (BASE, *SHAPES, *(LARGE if turn == 0 else ())):
            run, answer = ours.throughput(broker, case)
            runs[case.name].append(run)
            slowest = max(slowest, answer)
    base = np.median([run.cpu_us for run in runs[BASE.name]])
    rows = [("", "observations a second", "CPU µs each", "peak MB", "CPU over the worker's")]
    for name, own in runs.items():
        rate, cpu, memory = map(list, zip(*own, strict=True))
        ratio = f"{np.median(cpu) / base:.2f}"
        rows.append((name, _spread(rate, 0), _spread(cpu, 2), _spread(memory, 0), ratio))
    print("\n".join(table(rows, left=[0])))
    print(f"Every peer's windows agree with the worker's. Slowest probe or scrape: {slowest:.2f} s")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=3)
    rounds = parser.parse_args().rounds
    os.sched_setaffinity(0, OTHER_CORES or [OWN_CORE])
    with (
        tempfile.TemporaryDirectory() as folder,
        LocalKafka(Path(folder), java_args=["-Xmx1g"]) as kafka,
    ):
        loader = Deployment(kafka.address, Path(folder))
        BASE.load(loader)
        if rounds:
            _throughput(loader, rounds)
        delays = 1000 * np.array(ours.alarm_delays(loader, seconds=40))
        median, p99 = np.quantile(delays, [0.5, 0.99])
        print(f"Delay to an alarm: median {median:.0f} ms, p99 {p99:.0f} ms, of {len(delays):,}")
        print(f"An idle worker takes {ours.idle_share(kafka.address, BASE):.1%} of a core")
    for rows, packets in ((30_000, 150), (1000, 1000)):
        cpu = _spread([shard.cpu_us(BASE, rows, packets) for _ in range(3)], 2)
        print(f"The charts alone, on packets of {rows:,} rows: {cpu} µs of CPU for each")


if __name__ == "__main__":
    main()
