"""The worker's live page."""

from collections.abc import Mapping, Sequence

import msgspec

from csbewma_stream.monitor.output import Output
from csbewma_stream.monitor.spec import MonitorSpec
from csbewma_stream.monitor.status import Status

CONTENT_SECURITY_POLICY = "default-src 'none'"


class LiveFeed:
    """What a shard's monitors have done lately."""

    def __init__(self, specs: Sequence[MonitorSpec]) -> None:
        self.specs, self.windows = specs, 0

    def record(self, output: Output) -> None:
        self.windows += sum(len(closed.samples) for closed in output.closed)


def live_page() -> str:
    return '<!doctype html><title>csbewma</title><a href="live/data">Monitors</a>'


def live_assets() -> dict[str, tuple[str, bytes]]:
    return {}


def live_data(monitors: Sequence[tuple[Status, LiveFeed]], query: Mapping[str, str]) -> bytes:
    return msgspec.json.encode({"monitors": [status.monitor for status, _ in monitors]})
