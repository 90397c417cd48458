import re
import shlex
import socket
import subprocess
import sys

import pytest

from csbewma_stream.cli.main import csbewma as group
from tests.support.pipeline import monitor
from tests.support.tables import command, write_config


@pytest.mark.parametrize("name", group.commands)
def test_help_has_an_example_whose_options_exist(name):
    out, _ = command(name, "--help")
    examples = re.findall(rf"csbewma {name}\b(.*)", out.split("Example:")[1].split("Options:")[0])
    assert examples
    known = {option for parameter in group.commands[name].params for option in parameter.opts}
    assert {word for line in examples for word in shlex.split(line) if word[0] == "-"} <= known


@pytest.mark.parametrize(
    "code",
    [
        "import csbewma_stream as c; [getattr(c, name) for name in c.__all__]",
        "from csbewma_stream.cli.main import csbewma; csbewma(['--help'], standalone_mode=False)",
    ],
)
def test_library_and_help_load_neither_faust_nor_kafka(code):
    probe = f"{code}\nimport sys; print([m for m in sys.modules if 'faust' in m or 'kafka.' in m])"
    done = subprocess.run([sys.executable, "-c", probe], capture_output=True, text=True, check=True)
    assert done.stdout.splitlines()[-1] == "[]"


def test_check_names_an_address_where_nothing_listens_and_topics_needs_none(tmp_path):
    with socket.socket() as unanswered:
        unanswered.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{unanswered.getsockname()[1]}"
        kafka = {"bootstrap_servers": address}
        config = write_config(tmp_path / "c.yaml", {"m": monitor()}, kafka=kafka)
        assert (
            f"No Kafka broker answers at {address}" in command("check", "-c", config, status=1)[1]
        )
        names = {line.split()[0] for line in command("topics", "-c", config)[0].splitlines()}
    assert {"csbewma-alarms", "csbewma-samples", "csbewma-rejected"} <= names


def figures(out, label):
    (line,) = [line for line in out.splitlines() if line.strip().startswith(label)]
    numbers = re.findall(r"\d[\d,.]*", line.strip().removeprefix(label))
    return [float(number.replace(",", "")) for number in numbers]


def test_design_agrees_with_the_reference_for_the_continuous_chart():
    out, _ = command("design", "--arl0", 370, "--no-per-stream", "--age", 86_400, "--runs", 3000)
    assert figures(out, "Pooled chart") == pytest.approx([2.392], abs=0.03)
    assert figures(out, "mean run length (ARL0)")[0] == pytest.approx(370, rel=0.1)
    assert figures(out, "86,400") == pytest.approx([55.7, 18.6, 8.6, 6.1], rel=0.07)


def test_design_agrees_with_the_reference_for_the_published_chart():
    out, _ = command(
        "design", "--preset", "published", "--age", 1000, "--shift", 0.2, "--runs", 3000
    )
    assert figures(out, "false alarm in the first 10 windows") == pytest.approx([34.2], abs=2.5)
    assert figures(out, "1,000") == pytest.approx([32.9], rel=0.07)


def test_design_finds_the_papers_limit_for_its_target():
    options = "--preset", "published", "--limits", "fixed", "--age", 0, "--runs", 2000
    out, _ = command("design", *options, "--arl0", 370)
    assert figures(out, "Pooled chart") == pytest.approx([1.4], abs=0.04)
    assert "Raise --cut" in command("design", *options, "--arl0", 5000, status=2)[1]


def test_design_runs_the_papers_studies():
    out, _ = command("design", "--paper", "--runs", 20)
    assert len(re.findall(r"^ +(370|500) ", out, re.M)) == 18
    assert out.count("normal  Laplace  uniform  exponential") == 2
