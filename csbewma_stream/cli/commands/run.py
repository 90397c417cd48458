"""`csbewma run`."""

from typing import TYPE_CHECKING

import click

from csbewma_stream.cli.options import config_option

if TYPE_CHECKING:
    from csbewma_stream.config.model import Config


@click.command()
@config_option()
def run(config: "Config") -> None:
    """Run one worker. Start more to scale out.

    It waits for a broker that is absent. SIGTERM or Ctrl-C saves the charts and stops it.

    \b
    Example:
      csbewma run -c csbewma.yaml
      CSBEWMA_HTTP_PORT=8001 csbewma run -c csbewma.yaml
    """
    from csbewma_stream.service.worker import run_worker

    run_worker(config)
