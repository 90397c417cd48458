"""`python -m benchmarks.analyze`: the command on 10 million observations, against only loading."""

import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import polars as pl

from benchmarks.speed.meter import PINNED

_STREAMS, _WINDOWS, _ROUNDS = 100, 100_000, 5
_LOAD = "import sys, polars; polars.read_csv(sys.argv[1])"


def _seconds(*command: object) -> float:
    started = time.perf_counter()
    subprocess.run([*PINNED, sys.executable, *map(str, command)], check=True, capture_output=True)
    return time.perf_counter() - started


def write_files(folder: Path) -> None:
    names = [f"head-{number}" for number in range(_STREAMS)]
    values = np.random.default_rng(1).normal(500, 1, (_WINDOWS, _STREAMS)).round(3)
    times = np.datetime64("2026-01-01", "ms") + np.arange(_WINDOWS) * 1000
    wide = pl.DataFrame({"time": times, **dict(zip(names, values.T, strict=True))})
    wide.write_csv(folder / "wide.csv")
    long = wide.unpivot(index="time", variable_name="stream").sort("time", maintain_order=True)
    long.write_csv(folder / "long.csv")
    monitor = {"window": "1s", "streams": {name: {"median": 500} for name in names}}
    (folder / "c.yaml").write_text(json.dumps({"monitors": {"m": monitor}}))


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        write_files(folder := Path(name))
        for file in (folder / "wide.csv", folder / "long.csv"):
            ours = "-m", "csbewma_stream", "analyze", file, "-c", folder / "c.yaml"
            rounds = [(_seconds("-c", _LOAD, file), _seconds(*ours)) for _ in range(_ROUNDS)]
            load, whole = np.median(rounds, axis=0)
            low, ratio, high = np.quantile([b / a for a, b in rounds], [0, 0.5, 1])
            print(
                f"{file.stem}: polars loads it in {load:.2f} s, and analyze takes {whole:.2f} s: "
                f"{ratio:.1f} times ({low:.1f} to {high:.1f})"
            )


if __name__ == "__main__":
    main()
