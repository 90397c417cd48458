"""Seeded data for fault tests, and the one check that every fault must pass."""

import json
import threading
import time

import numpy as np

from tests.support.pipeline import T0
from tests.support.service import until

BAD = b"{broken"
LATE = json.dumps({"ts": T0 - 100, "value": 0}).encode()


class Workload:
    """Monitors m0, m1, … with a stream per key on one topic. Some records are broken or late.

    The idle timeout is long, so that the clock plays no part: a last record on each partition
    closes the windows.
    """

    def __init__(self, deployment, windows, monitors=6, streams=4, partitions=4, seed=1, **topic):
        self.deployment, self.windows, self.partitions = deployment, windows, partitions
        self.topic = deployment.create(deployment.topic("in"), partitions, **topic)
        self.names = [f"m{m}s{s}" for m in range(monitors) for s in range(streams)]
        self.monitors = {
            f"m{m}": {
                "topics": [self.topic],
                "stream_from": "key",
                "window": "1s",
                "idle_timeout": "1h",
                "streams": {name: {"median": 0} for name in self.names[m * streams :][:streams]},
                "chart": {"arl0": 2000} if m else {"preset": "published"},
            }
            for m in range(monitors)
        }
        deployment.configure(self.monitors)
        rng = np.random.default_rng(seed)
        faulty = rng.random((windows // 40 + 1, len(self.names))) < 0.15 / streams
        shifts = np.repeat(faulty, 40, axis=0)[:windows] * 3.0
        self.values = (rng.normal(size=shifts.shape) + shifts).round(3)
        self.sent, self.unfit, self.next_window = 0, {}, 0
        self._thread, self._pace = None, 0.0

    def partition_of(self, stream):
        return stream % self.partitions

    def feed(self, windows, streams=None, producer=None):
        """Send these windows, and wait for the broker."""
        producer = producer or self.deployment.producer
        for window in windows:
            self._window(producer, window, streams)
        assert producer.flush(180) == 0

    def feed_more(self, count):
        self.next_window += count
        self.feed(range(self.next_window - count, self.next_window))

    def flow(self, windows_per_second):
        """Keep sending in the background, until `finish`."""

        def run():
            while self.next_window < self.windows:
                self._window(self.deployment.producer, self.next_window, None)
                self.next_window += 1
                if self.next_window % 10 == 0:
                    time.sleep(10 * self._pace)

        self._pace = 1 / windows_per_second
        self._thread = threading.Thread(target=run, daemon=True)
        self._thread.start()

    def finish(self):
        """Send the rest at once, then the records that close the last windows."""
        self._pace = 0.0
        if self._thread is not None:
            self._thread.join()
        self.feed_more(self.windows - self.next_window)
        self.close_windows()

    def close_windows(self):
        last = json.dumps({"ts": T0 + self.windows + 10, "value": 0})
        for partition in range(self.partitions):
            self.deployment.send(self.topic, [last], key=self.names[0], partition=partition)

    def expected(self):
        file = self.deployment.folder / "workload.csv"
        table = np.column_stack([T0 + np.arange(self.windows), self.values])
        header = ",".join(["ts", *self.names])
        formats = ["%d"] + ["%.3f"] * len(self.names)
        np.savetxt(file, table, formats, ",", header=header, comments="")
        return self.deployment.analyzed(file)

    def verify(self, seconds=120):
        """Samples and alarms equal those of `analyze`, and every record is accounted for."""
        deployment, expected = self.deployment, self.expected()
        assert expected["alarms"]
        deployment.reaches(expected, seconds)
        until(lambda: len(deployment.rejected()) >= len(self.unfit))
        assert deployment.rejected() == self.unfit
        counted = sum(sample["n"] for sample in deployment.parsed("samples"))
        assert counted + len(self.unfit) == self.sent

    def _window(self, producer, window, streams):
        values = self.values[window].tolist()
        for stream in streams or range(len(self.names)):
            self._send(producer, stream, b'{"ts":%d,"value":%r}' % (T0 + window, values[stream]))
        if window % 50 == 49:
            stream = (streams or range(len(self.names)))[0]
            self._send(producer, stream, BAD, "bad_json")
            self._send(producer, stream, LATE, "late")

    def _send(self, producer, stream, payload, reason=None):
        def note(error, message):
            place = self.topic, message.partition(), message.offset()
            self.unfit[place] = error or reason, message.key(), payload

        record = {"key": self.names[stream], "partition": self.partition_of(stream)}
        while True:
            try:
                producer.produce(self.topic, payload, on_delivery=reason and note, **record)
                self.sent += 1
                return
            except BufferError:
                producer.poll(0.1)
