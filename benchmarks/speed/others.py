"""Installing and running the floor and the peers."""

import math
import subprocess
import sys
import tempfile
import threading
import uuid
from pathlib import Path

from benchmarks.speed.meter import PINNED, Run, measure
from tools.local_kafka import CACHE

_PEERS = Path(__file__).parent / "peers"
# It pins a confluent-kafka of its own, so it gets an environment of its own.
_QUIX = "quixstreams==3.28.1"


def commands() -> dict[str, list[str]]:
    quix, jars = CACHE / _QUIX.replace("==", "-"), CACHE / "kafka-streams"
    if not (quix / "installed").exists():
        subprocess.run([sys.executable, "-m", "venv", quix], check=True)
        subprocess.run([quix / "bin/pip", "install", "--quiet", _QUIX], check=True)
        (quix / "installed").touch()
    fetch = ["dependency:copy-dependencies", f"-DoutputDirectory={jars}"]
    subprocess.run(["mvn", "-q", "-B", "-f", _PEERS / "kafka_streams/pom.xml", *fetch], check=True)
    java = ["java", "-Xmx512m", "-cp", f"{jars}/*", str(_PEERS / "kafka_streams/Pooled.java")]
    return {
        "floor": [sys.executable, str(_PEERS / "floor.py")],
        "Kafka Streams": java,
        "Quix Streams": [str(quix / "bin/python"), str(_PEERS / "with_quix.py")],
        "plain Faust": [sys.executable, str(_PEERS / "with_faust.py")],
    }


def run(
    command: list[str],
    source: tuple[str, str],
    records: int,
    warm: float,
    ours: dict[int, tuple[int, int, float]],
) -> Run:
    """Measure over the first `records` of a (broker, topic). Every window must agree with ours."""
    count, wrong = 0, []

    def follow() -> None:
        nonlocal count
        assert process.stdout is not None
        for first, *window in map(str.split, process.stdout):
            count = count + int(window[0]) if window else int(first)
            if window:
                found = zip(map(float, window), ours[int(first)], strict=True)
                wrong.extend(first for a, b in found if not math.isclose(a, b, abs_tol=1e-9))

    with tempfile.TemporaryDirectory() as folder, tempfile.TemporaryFile("w+") as log:
        arguments = [*PINNED, *command, *source, f"peer-{uuid.uuid4().hex[:8]}", folder]
        process = subprocess.Popen(arguments, stdout=subprocess.PIPE, stderr=log, text=True)
        threading.Thread(target=follow, daemon=True).start()
        try:
            result = measure(process.pid, lambda: count, records, 0.05, warm)
        except AssertionError as error:
            log.seek(0)
            raise RuntimeError(f"{command[-1]}: {error}\n{log.read()[-3000:]}") from None
        finally:
            process.kill()
            process.wait()
    assert not wrong, f"{command[-1]} differs from the worker in the windows {wrong[:5]}"
    return result
