"""`csbewma run`."""

import os
import signal

import click


@click.command()
@click.option(
    "-c", "--config", "path", metavar="FILE", required=True, help="The YAML configuration."
)
def run(path: str) -> None:
    """Run one worker. Start more to scale out.

    It waits for a broker that is absent. SIGTERM or Ctrl-C saves the charts and stops it.

    \b
    Example:
      csbewma run -c csbewma.yaml
      CSBEWMA_HTTP_PORT=8001 csbewma run -c csbewma.yaml
    """
    # A container's first process ignores a signal that it has no handler for, and loading is slow.
    signal.signal(signal.SIGTERM, lambda *_: os._exit(0))
    from csbewma_stream.config.load import load_config

    config = load_config(path)
    from csbewma_stream.service.worker import run_worker

    run_worker(config)
