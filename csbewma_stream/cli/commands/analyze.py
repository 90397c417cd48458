"""`csbewma analyze`."""

import sys
from typing import TYPE_CHECKING

import click

from csbewma_stream.cli.file_options import Files, file_options, read_data
from csbewma_stream.cli.options import config_option

if TYPE_CHECKING:
    from csbewma_stream.config.model import Config


@click.command()
@config_option()
@click.option("--samples", is_flag=True, help="Print every window as JSON Lines.")
@click.option("--alarms", is_flag=True, help="Print every alarm as JSON Lines.")
@file_options()
def analyze(files: Files, config: "Config", samples: bool, alarms: bool) -> None:
    """Chart the data in files.

    \b
    Example:
      csbewma analyze data.csv -c csbewma.yaml --alarms
    """
    from csbewma_stream.formats.records import encode_alarm, encode_sample
    from csbewma_stream.monitor.offline import OfflineRun

    data = read_data(files, config)
    for spec in config.specs:
        for output in OfflineRun(spec).feed(data.in_windows(spec.window_us)):
            if samples:
                lines = [encode_sample(s) for c in output.closed for s in c.samples.rows()]
            else:
                lines = [encode_alarm(alarm) for alarm in output.alarms]
            sys.stdout.buffer.writelines(line + b"\n" for line in lines)
