"""Read files into one set of observations."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import polars as pl

from csbewma_stream.formats.files.model import FileData, ReadOptions
from csbewma_stream.formats.times import from_unix
from csbewma_stream.monitor.observations import Observations


def read_files(paths: Sequence[str], options: ReadOptions | None = None) -> FileData:
    """Read wide, long or per-stream files. `-` is standard input."""
    parts = []
    for path in paths:
        with Path(path).open() as file:
            separator = ";" if ";" in file.readline() else ","
        frame = pl.read_csv(path, separator=separator, infer_schema_length=None)
        when = next(c for c in frame.columns if c in ("time", "ts", "timestamp", "datetime"))
        if frame[when].dtype.is_numeric():
            time = pl.Series("time", from_unix(frame[when].to_numpy()))
        else:
            time = frame[when].str.to_datetime(time_unit="us").cast(pl.Int64).alias("time")
        frame = frame.drop(when)
        if "stream" not in frame.columns:
            if frame.width == 1:
                frame.columns = [Path(path).stem]
            frame = frame.with_columns(time).unpivot(index="time", variable_name="stream")
        else:
            frame = frame.with_columns(time)
        parts.append(frame.select("stream", "time", pl.col("value").cast(pl.Float64)))
    rows = pl.concat(parts).drop_nulls()
    names = rows["stream"].unique(maintain_order=True).to_list()
    stream = rows["stream"].cast(pl.Enum(names)).to_physical().to_numpy().astype(np.int64)
    data = Observations(names, stream, rows["time"].to_numpy(), rows["value"].to_numpy())
    return FileData(data, [], True)
