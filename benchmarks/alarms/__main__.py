"""`python -m benchmarks.alarms [PART...]` prints the figures of docs/method.md."""

import sys
import time
from pathlib import Path

import numpy as np

from benchmarks.alarms import real, simulated
from csbewma_stream.chart.plan import Kind, plan_limits
from csbewma_stream.chart.settings import ChartSettings
from csbewma_stream.views.table import table

_MOST_OBSERVATIONS = 3e9


def month() -> None:
    started, target = time.perf_counter(), 2_592_000
    plan_limits(ChartSettings(arl0=target), {Kind(0.5): 10})
    print(f"k = 10, target {target:,}: limits found in {time.perf_counter() - started:.3f} s")
    _rate(10, 0.5, target)


def rates() -> None:
    for target in (370, 10_000, 100_000):
        for k in (2, 10, 100):
            for p0 in (0.5, 0.05):
                _rate(k, p0, target)


def _rate(k: int, p0: float, target: int) -> None:
    alarms = int(min(2000, _MOST_OBSERVATIONS / (k * target), 1e8 / target if k < 100 else 2000))
    alarms = max(alarms, 120)
    ratio = simulated.between_false_alarms(k, p0, target, alarms) / target
    print(f"k = {k}, p0 = {p0}, target {target:,}: {ratio:.2f} ± {alarms**-0.5:.2f} of it")


def early() -> None:
    for target, charts in ((370, 30_000), (10_000, 200_000)):
        for k in (2, 10, 100):
            for p0 in (0.5, 0.05):
                excess = simulated.early_excess(k, p0, target, charts // (1 + (k == 100)))
                print(f"k = {k}, p0 = {p0}, target {target:,}: early rate {excess:.1f} times")


def delays() -> None:
    shifts = [0.05, 0.1, 0.2, 0.3]
    for age, runs in ((1000, 5000), (86_400, 1000)):
        found = simulated.shift_delays(age, shifts, runs)
        print(f"Age {age:,}, shifts {shifts}: delays {np.round(found, 1).tolist()}")


def streams() -> None:
    found = simulated.stuck(100, {7: 1.0}, 1000)
    first = np.mean([alarm.streams[0].stream == "s007" for _, alarm in found])
    print(f"One of 100 stuck: delay {np.mean([d for d, _ in found]):.1f}, named first {first:.1%}")
    found = simulated.stuck(10, {2: 1.0, 5: 0.0}, 1000)
    both = [{s.stream for s in a.streams[:2] if s.flagged} == {"s002", "s005"} for _, a in found]
    delay = np.mean([d for d, _ in found])
    print(f"Two of 10 stuck opposite ways: delay {delay:.1f}, both flagged {np.mean(both):.1%}")
    for corrected in (True, False):
        arl0 = simulated.correlated_arl0(40, 100_000, corrected)
        spread = f"median {np.median(arl0):.0f}, {min(arl0):.0f} to {max(arl0):.0f}"
        print(f"Correlated, {'with' if corrected else 'without'} widen, target 370: {spread}")


def data() -> None:
    folder = Path(__file__).parents[3] / "shared" / "data"
    if not folder.exists():
        sys.exit("The public data sets are not beside the checkout; see docs/method.md.")
    print("\n".join(table(list(real.rows(folder)), left=[0, 1])))


if __name__ == "__main__":
    parts = {part.__name__: part for part in (month, rates, early, delays, streams, data)}
    for name in sys.argv[1:] or parts:
        parts[name]()
        sys.stdout.flush()
