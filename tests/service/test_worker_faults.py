"""Workers that die, freeze, come and go."""

import random
import signal
import time

import pytest

from tests.support.faults import QUICK_CHECKPOINTS, damage_disk, lose_disk, patched, set_topic
from tests.support.service import Tail, until
from tests.support.workload import Workload


def working(worker):
    until(lambda: worker.process.poll() is not None or worker.metric("windows_total"))
    assert worker.process.poll() is None, worker.log
    return worker


def owned(worker):
    return sorted(series.labels["monitor"] for series in worker.series("alarm_active"))


def test_kill_with_the_disk_kept_damaged_or_lost(deployment):
    rng, load = random.Random(4), Workload(deployment, windows=6000)
    load.flow(100)
    logs = []
    for harm in (None, damage_disk, lose_disk):
        worker = working(deployment.start(command=QUICK_CHECKPOINTS))
        until(lambda worker=worker: worker.metric("checkpoint_duration_seconds_count"))
        time.sleep(rng.uniform(0, 1.5))
        worker.kill()
        logs.append(worker.log)
        if harm is not None:
            harm(worker, rng)
    deployment.start()
    load.finish()
    load.verify()
    assert ["rebuilt from the changelog" in log for log in logs] == [False, False, True]


def test_from_one_worker_to_three_and_back_under_load(deployment):
    load = Workload(deployment, windows=6000, monitors=9)
    deployment.configure(load.monitors, kafka={"partitions": 3})
    load.flow(100)
    first = working(deployment.start("a"))
    assert owned(first) == sorted(load.monitors)
    workers = [first, deployment.start("b"), deployment.start("c")]

    def shared_out():
        shares = [owned(worker) for worker in workers]
        return all(shares) and sorted(m for share in shares for m in share) == sorted(load.monitors)

    until(shared_out)
    for leaving in workers[:2]:
        working(leaving)
        started = time.monotonic()
        assert leaving.stop() == 0
        assert time.monotonic() - started < 10
    until(lambda: owned(workers[2]) == sorted(load.monitors))
    load.finish()
    load.verify()


# A fetch that began before a rebalance ends between recovery's seek and its first read.
SLOW_FETCH_AND_SEEK = """
import asyncio, aiokafka.consumer.fetcher, faust.tables.recovery
Fetcher, Recovery = aiokafka.consumer.fetcher.Fetcher, faust.tables.recovery.Recovery
fetch, seek = Fetcher.fetched_records, Recovery._seek_offsets
async def slow_fetch(*args, **kwargs):
    await asyncio.sleep(2)
    return await fetch(*args, **kwargs)
async def slow_seek(*args):
    await seek(*args)
    await asyncio.sleep(3)
Fetcher.fetched_records, Recovery._seek_offsets = slow_fetch, slow_seek
"""


def test_fetch_from_before_a_rebalance_takes_nothing_from_recovery(deployment):
    load = Workload(deployment, windows=100)
    leaving = deployment.start("a", command=QUICK_CHECKPOINTS)
    staying = deployment.start("b", command=patched(SLOW_FETCH_AND_SEEK))
    until(lambda: owned(leaving) and owned(staying))
    load.feed_more(50)
    until(lambda: len(deployment.lines("samples")) == 6 * 47)
    assert leaving.stop() == 0
    until(lambda: owned(staying) == sorted(load.monitors), 60)
    load.finish()
    load.verify()


def changelog_positions(deployment):
    """The position in each snapshot's key, partition 0, in the order written."""
    records = [r for r in deployment.records("changelog") if r.partition() == 0 and r.value()]
    return [int(record.key().split(b"/")[1]) for record in records]


# It saves only in a rebalance. On waking it takes no more packets, or it could catch up first.
STAYS_STALE = """
import asyncio, signal
charting.CHECKPOINT_SECONDS = 3600
def woken(*_):
    charting.Charting._apply = lambda *_: asyncio.sleep(0)
signal.signal(signal.SIGCONT, woken)
"""


def test_stale_snapshot_of_a_frozen_worker_does_not_win(deployment):
    load = Workload(deployment, windows=900)
    deployment.configure(load.monitors, kafka={"partitions": 1})
    frozen = deployment.start("a", command=patched(STAYS_STALE))
    load.feed_more(300)
    until(lambda: frozen.metric("windows_total") == 6 * 297)
    frozen.process.send_signal(signal.SIGSTOP)
    heir = deployment.start("b", command=QUICK_CHECKPOINTS)
    load.feed_more(300)
    until(lambda: len(deployment.lines("samples")) == 6 * 597)
    assert heir.stop() == 0
    newest = max(changelog_positions(deployment))

    frozen.process.send_signal(signal.SIGCONT)
    until(lambda: changelog_positions(deployment)[-1] < newest)
    frozen.kill()
    assert changelog_positions(deployment)[-1] < newest
    last = deployment.start("c")
    load.finish()
    load.verify()
    assert last.metric("windows_total") == 6 * 303


def test_frozen_worker_rejoins_under_load(deployment):
    load = Workload(deployment, windows=4000)
    load.flow(100)
    sleeper, other = deployment.start("a"), deployment.start("b")
    until(lambda: owned(sleeper) and owned(other) and sleeper.metric("windows_total"))
    sleeper.process.send_signal(signal.SIGSTOP)
    until(lambda: owned(other) == sorted(load.monitors))
    sleeper.process.send_signal(signal.SIGCONT)
    until(lambda: len(owned(other)) < 6 and len(owned(other) + owned(sleeper)) == 6)
    load.finish()
    load.verify()


def test_recovery_from_a_changelog_that_was_compacted(deployment):
    load = Workload(deployment, windows=3000)
    changelog = deployment.topic("changelog")
    worker = deployment.start(command=QUICK_CHECKPOINTS).ready()
    set_topic(deployment, changelog, segment_ms=200, delete_retention_ms=100)
    load.flow(100)

    def compacted():
        tail = Tail(deployment.client, changelog)
        offsets = [record.offset() for record in tail.records() if record.partition() == 0]
        tail.consumer.close()
        return offsets and offsets[0] > 4

    until(compacted, every=1)
    worker.stop()
    lose_disk(worker, None)
    closed = len(deployment.lines("samples"))
    worker = deployment.start()
    load.finish()
    load.verify()
    assert worker.metric("windows_total") == 6 * 3000 - closed


@pytest.mark.parametrize("method", ["charting.Charting._report", "ingest.Ingest._forward"])
def test_dead_agent_ends_the_process_and_loses_nothing(deployment, method):
    load = Workload(deployment, windows=300)
    load.finish()
    broken = deployment.start(command=patched(f"{method} = lambda *_: 1 / 0"))
    assert broken.process.wait(90) == 1
    assert "ZeroDivisionError" in broken.log
    deployment.start()
    load.verify()


@pytest.mark.parametrize("agent", ["charting.Charting._apply", "ingest.Ingest._forward"])
def test_stuck_agent_fails_the_health_probe(deployment, agent):
    load = Workload(deployment, windows=10)
    hang = (
        f"import asyncio; worker.stuck_after = lambda _: 8; {agent} = lambda *_: asyncio.Future()"
    )
    worker = deployment.start(command=patched(hang))
    until(lambda: worker.get("/healthz") == (200, "ok\n"))
    load.finish()
    name = "chart" if "chart" in agent else "ingest"
    until(lambda: worker.get("/healthz") == (503, f"The {name} agent is stuck.\n"))
    assert worker.get("/readyz")[0] == 503


def test_changed_configuration_is_logged_and_keeps_the_other_monitors(deployment):
    load = Workload(deployment, windows=200, monitors=2)
    worker = deployment.start()
    load.feed_more(100)
    until(lambda: worker.metric("windows_total") == 2 * 97)
    worker.stop()
    load.monitors["m1"]["streams"]["m1s0"] = {"median": 0.5}
    deployment.configure(load.monitors)
    worker = deployment.start()
    load.finish()
    until(lambda: len(deployment.lines("samples")) == 400)
    steps = [sample["t"] for sample in deployment.parsed("samples")]
    assert steps == [*range(1, 201), *range(1, 98), *range(1, 104)]
    assert "Monitor 'm1', streams 'm1s0' changed" in worker.log
