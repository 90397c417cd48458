"""A small table of fills, and a way to run commands in this process."""

import sys
from datetime import datetime, timedelta
from unittest import mock

import numpy as np
import yaml
from click.testing import CliRunner

from csbewma_stream.cli.main import main

START = datetime(2026, 1, 13, 8, 0)


def fills(rows=600, names=("head 1", "head 2", "head 3", "head 4"), fault=slice(400, 460), seed=1):
    """Times a minute apart, and grams by stream. The third stream overfills for a while."""
    grams = np.random.default_rng(seed).normal(500, 1, (rows, len(names)))
    grams[fault, 2] += 4
    times = [START + timedelta(minutes=row) for row in range(rows)]
    return times, dict(zip(names, grams.round(2).T.tolist(), strict=True))


def write_wide(path, times, columns):
    heading = ",".join('"' + name.replace('"', '""') + '"' for name in ["time", *columns])
    rows = (",".join(map(str, row)) for row in zip(times, *columns.values(), strict=True))
    path.write_text("\n".join([heading, *rows]) + "\n")
    return path


def write_config(path, monitors, **top):
    path.write_text(yaml.safe_dump({"monitors": monitors, **top}))
    return path


def command(*arguments, status=0, stdin=None):
    """Returns standard output and standard error."""
    with (
        CliRunner().isolation(input=stdin) as (out, err, _),
        mock.patch.object(sys, "argv", ["csbewma", *map(str, arguments)]),
    ):
        try:
            main()
        except SystemExit as end:
            sys.stdout.flush()
            sys.stderr.flush()
            texts = out.getvalue().decode(), err.getvalue().decode()
            assert end.code == status, texts
            return texts
    raise AssertionError("the command did not exit")
