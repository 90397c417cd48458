"""A monitor written the slow, plain way from docs/method.md, to check the engine against."""

import math
from collections import defaultdict


class Chart:
    def __init__(self, lam, memory, limit):
        self.lam, self.memory, self.limit = lam, memory, limit
        self.t = self.d = self.s = self.w = self.r = self.c = self.v = 0

    def step(self, deviation, variance):
        lam, gamma, before = self.lam, self.memory, self.s
        self.t += 1
        self.d = gamma * self.d + deviation
        self.s = gamma**2 * self.s + variance
        self.w = self.d / math.sqrt(self.s)
        self.r = lam * self.w + (1 - lam) * self.r
        a = gamma * math.sqrt(before / self.s) * self.c
        self.v = lam**2 + (1 - lam) ** 2 * self.v + 2 * lam * (1 - lam) * a
        self.c = lam + (1 - lam) * a

    @property
    def ucl(self):
        return self.limit * math.sqrt(self.v)

    def beyond(self, share):
        return abs(self.r) > share * self.ucl


def run(
    observations, lam=0.2, memory=1.0, limit=1.4, per_stream=False, restart=False, crowded=False
):
    """Samples and (window, status) events of (stream, window, indicator, p0) observations."""
    windows = defaultdict(lambda: defaultdict(list))
    for stream, window, x, p0 in observations:
        windows[window][stream].append((x, p0))
    charts = defaultdict(lambda: Chart(lam, memory, limit))
    samples, events, firing, signalled = [], [], False, set()
    for window, streams in sorted(windows.items()):
        pooled = [pair for pairs in streams.values() for pair in pairs]
        stepped = {None: pooled, **(streams if per_stream else {})}
        for name, pairs in stepped.items():
            charts[name].step(sum(x - p for x, p in pairs), sum(p * (1 - p) for _, p in pairs))
        chart = charts[None]
        count = sum(x for x, _ in pooled)
        samples.append((window, chart.t, len(pooled), count, chart.w, chart.r, chart.ucl))
        signal = any(charts[name].beyond(1) for name in stepped)
        signalled = {s for s in charts if charts[s].beyond(0.5 if s in signalled else 1)}
        counting = [charts[s] for s in ({None, *signalled} if crowded else charts)]
        if signal and not firing:
            events.append((window, "firing"))
            firing = True
        elif firing and not any(chart.beyond(0.5) for chart in counting):
            events.append((window, "resolved"))
            firing = False
        if signal and restart:
            charts.clear()
    return samples, events
