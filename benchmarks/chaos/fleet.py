"""One to three workers on a broker, and the faults that can befall them."""

import random
import signal
import time
from collections.abc import Callable

from tests.support.faults import damage_disk, lose_disk, set_topic
from tests.support.service import Deployment, Worker
from tools.local_kafka import LocalKafka

_NAMES = "abc"
_OUTAGE_SECONDS = 9  # past the session timeout


class Fleet:
    """Each fault returns once its cause is gone. Getting over it is up to the workers."""

    def __init__(self, kafka: LocalKafka, deployment: Deployment, rng: random.Random) -> None:
        self._kafka, self._deployment, self._rng = kafka, deployment, rng
        self._workers = {name: deployment.start(name).ready() for name in _NAMES[:2]}
        self.exits: list[str] = []

    def faults(self) -> dict[str, Callable[[], None]]:
        return {
            "kill -9, disk kept": lambda: self._kill(None),
            "kill -9, disk lost": lambda: self._kill(lose_disk),
            "kill -9, disk damaged": lambda: self._kill(damage_disk),
            "SIGTERM and restart": self._restart,
            "a worker joins or leaves": self._scale,
            "a worker frozen": self._freeze,
            "broker killed": self._kill_broker,
            "changelog writes refused": lambda: self._refuse("changelog"),
            "alarm writes refused": lambda: self._refuse("alarms"),
        }

    def supervise(self) -> None:
        """Start again the workers that have ended themselves, as Kubernetes would."""
        for name, worker in self._workers.items():
            if worker.process.poll() is not None:
                self.exits.append(worker.log.splitlines()[-1])
                self._workers[name] = self._deployment.start(name)

    def ready(self) -> bool:
        self.supervise()
        return all(worker.get("/readyz")[0] == 200 for worker in self._workers.values())

    def _one(self) -> tuple[str, Worker]:
        return self._rng.choice(sorted(self._workers.items()))

    def _kill(self, harm: Callable[[Worker, random.Random], object] | None) -> None:
        name, worker = self._one()
        worker.kill()
        if harm is not None:
            harm(worker, self._rng)
        self._workers[name] = self._deployment.start(name)

    def _leave(self) -> str:
        name, worker = self._one()
        assert self._workers.pop(name).stop() == 0, worker.log
        return name

    def _restart(self) -> None:
        name = self._leave()
        self._workers[name] = self._deployment.start(name)

    def _scale(self) -> None:
        absent = [name for name in _NAMES if name not in self._workers]
        if len(self._workers) == 1 or (absent and self._rng.random() < 0.5):
            self._workers[absent[0]] = self._deployment.start(absent[0])
        else:
            self._leave()

    def _freeze(self) -> None:
        _, worker = self._one()
        worker.process.send_signal(signal.SIGSTOP)
        time.sleep(_OUTAGE_SECONDS)
        worker.process.send_signal(signal.SIGCONT)

    def _kill_broker(self) -> None:
        self._kafka.stop()
        self._kafka.start()

    def _refuse(self, name: str) -> None:
        topic = self._deployment.topic(name)
        set_topic(self._deployment, topic, max_message_bytes=1)
        time.sleep(_OUTAGE_SECONDS)
        set_topic(self._deployment, topic, max_message_bytes=1 << 20)
