"""`python -m benchmarks.chaos [PART...]` prints the figures of docs/reliability.md."""

import argparse
import contextlib
import tempfile
from pathlib import Path

from benchmarks.chaos import endurance, storm
from tests.support.service import Deployment
from tools.local_kafka import LocalKafka


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="faults|backlog|memory")
    parser.add_argument("--faults", type=int, default=54)
    parser.add_argument("--seed", type=int, default=1)
    asked = parser.parse_args()
    parts = {
        "faults": lambda kafka, deployment: storm.run(kafka, deployment, asked.faults, asked.seed),
        "backlog": lambda _, deployment: endurance.backlog(deployment),
        "memory": lambda _, deployment: endurance.memory(deployment),
    }
    if unknown := set(asked.parts) - parts.keys():
        parser.error(f"no such part: {', '.join(sorted(unknown))}")
    for name in asked.parts or parts:
        with tempfile.TemporaryDirectory() as folder, LocalKafka(Path(folder, "kafka")) as kafka:
            deployment = Deployment(kafka.address, Path(folder), {"log_level": 0})
            with contextlib.ExitStack() as failure:
                failure.callback(deployment.close, show_logs=True)
                parts[name](kafka, deployment)
                failure.pop_all()
            deployment.close(show_logs=False)


if __name__ == "__main__":
    main()
