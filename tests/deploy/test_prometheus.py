"""A real worker, scraped by a real Prometheus that pages through a real Alertmanager."""

import contextlib
import json
import re
import subprocess
import time

import numpy as np
import yaml

from tests.support.needs import ROOT, program
from tests.support.pipeline import monitor, observation
from tests.support.servers import get_json, listening, running
from tests.support.service import until
from tools.generate import CHART
from tools.local_kafka import free_port

FAULTY = 'head "7" <b>\\'
HEADS = [FAULTY, "a", "b", "c"]
VARIABLES = {"$job": ".+", "$monitor": "filler", "$__rate_interval": "1m", "$__range": "1h"}


def queries():
    """Every query of every dashboard: of its panels, its annotations and its variables."""
    for path in (CHART / "files" / "dashboards").glob("*.json"):
        board = json.loads(path.read_text())
        targets = [target for panel in board["panels"] for target in panel.get("targets", [])]
        found = [each["expr"] for each in targets + board["annotations"].get("list", [])]
        for variable in board["templating"]["list"]:
            if parts := re.fullmatch(r"label_values\((.*), (\w+)\)", variable["query"]):
                found.append(f"count by ({parts[2]}) ({parts[1]})")
        for expr in found:
            yield re.sub(r"\$\w+", lambda name: VARIABLES[name[0]], expr)


@contextlib.contextmanager
def paging(folder, worker, webhook):
    ports = free_port(), free_port()
    route = {"receiver": "r", "group_by": ["..."], "group_wait": "0s", "group_interval": "1s"}
    receiver = {"name": "r", "webhook_configs": [{"url": webhook}]}
    (folder / "pages.yaml").write_text(yaml.dump({"route": route, "receivers": [receiver]}))
    settings = yaml.safe_load((ROOT / "compose/prometheus.yaml").read_text()) | {
        "global": {"scrape_interval": "1s", "evaluation_interval": "1s"},
        "rule_files": [str(CHART / "files/alerts.yaml")],
        "alerting": {
            "alertmanagers": [{"static_configs": [{"targets": [f"127.0.0.1:{ports[0]}"]}]}]
        },
    }
    settings["scrape_configs"][0]["static_configs"] = [{"targets": [f"127.0.0.1:{worker.port}"]}]
    (folder / "scrape.yaml").write_text(yaml.dump(settings))
    pages = f"--config.file={folder}/pages.yaml", f"--storage.path={folder}/pages"
    scrape = f"--config.file={folder}/scrape.yaml", f"--storage.tsdb.path={folder}/series"
    with (
        running("prometheus-alertmanager", ports[0], *pages, "--cluster.listen-address="),
        running("prometheus", ports[1], *scrape, "--rules.alert.resend-delay=1s") as address,
    ):
        yield lambda expr: get_json(f"{address}/api/v1/query", query=expr)["data"]["result"]


def test_fault_pages_with_its_stream_fills_every_panel_and_resolves(deployment, tmp_path):
    topic, pages = deployment.create(deployment.topic("in")), []
    streams = {head: {"median": 0} for head in [*HEADS, "silent"]}
    deployment.configure({"filler": monitor(topics=[topic], streams=streams, chart={})})
    worker, rng = deployment.start().ready(), np.random.default_rng(1)

    def fill(seconds, overfill=0):
        for second in seconds:
            for head in HEADS:
                value = rng.normal() + overfill * (head == FAULTY)
                deployment.producer.produce(topic, observation(second, value), key=head)
        deployment.producer.flush(30)

    def receive(_headers, body):
        pages.extend(json.loads(body)["alerts"])
        return 200, {}

    with listening(receive) as webhook, paging(tmp_path, worker, webhook) as query:
        fill(range(50))
        until(lambda: query("csbewma_windows_total > 0"))
        assert pages == []
        fill(range(50, 120), overfill=5)
        (page,) = until(lambda: pages)
        assert (page["status"], page["labels"]["streams"]) == ("firing", FAULTY)
        assert page["annotations"]["summary"] == f"filler is out of control (up): {FAULTY}"

        exposed = worker.get("/metrics")[1]
        subprocess.run(
            [program("promtool"), "check", "metrics"], input=exposed, text=True, check=True
        )
        documented = (ROOT / "docs/operating.md").read_text()
        names = re.findall(r"# TYPE csbewma_(?!process_)(\w+)", exposed)
        assert [name for name in names if f"`{name}`" not in documented] == []
        assert [each["metric"]["stream"] for each in query("csbewma_silent_stream_info")] == [
            "silent"
        ]
        assert len(list(queries())) > 30
        until(lambda: [expr for expr in queries() if not query(expr)] == [] or time.sleep(1), 30)

        fill(range(120, 200))
        until(lambda: pages[-1]["status"] == "resolved", 120)
        assert [page["labels"] for page in pages] == [page["labels"]] * 2
