"""The preloaded topics, and the monitors that read them."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from tests.support.pipeline import T0
from tests.support.service import Deployment

_RECORD = b'{"stream":"%b","ts":%d.25,"value":%.3f,"unit":"g","line":"L3"}'


@dataclass(frozen=True)
class Case:
    """One observation for each stream and second.

    With one partition the key is the monitor, so that the peers need no repartitioning. With
    more, it is the stream.
    """

    name: str
    monitors: int
    k: int
    windows: int
    partitions: int = 1

    @property
    def records(self) -> int:
        return self.monitors * self.k * self.windows

    @property
    def topic(self) -> str:
        return f"bench-{self.monitors}-{self.k}-{self.windows}-{self.partitions}"

    def streams(self) -> list[str]:
        return [f"head-{number:06}" for number in range(self.monitors * self.k)]

    def load(self, deployment: Deployment) -> None:
        deployment.create(self.topic, self.partitions, retention_ms=-1)
        rng, producer = np.random.default_rng(1), deployment.producer
        names = [name.encode() for name in self.streams()]
        keys = names if self.partitions > 1 else [b"m%d" % (i // self.k) for i in range(len(names))]
        for window in range(self.windows):
            values = rng.normal(500, 1, len(names)).tolist()
            for name, key, value in zip(names, keys, values, strict=True):
                while True:
                    try:
                        producer.produce(self.topic, _RECORD % (name, T0 + window, value), key)
                        break
                    except BufferError:
                        producer.poll(0.05)
        assert producer.flush(120) == 0

    def config(self, **changes: Any) -> dict[str, Any]:
        names = self.streams()
        return {
            f"m{number}": {
                "topics": [self.topic],
                "stream_from": "field",
                "window": "1s",
                "streams": {name: {"median": 500} for name in names[start : start + self.k]},
                **changes,
            }
            for number, start in enumerate(range(0, len(names), self.k))
        }
