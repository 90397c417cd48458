import contextlib

import pytest
from hypothesis import HealthCheck, settings

from tests.support.needs import need
from tests.support.service import Deployment
from tools import local_kafka

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def kafka(tmp_path_factory):
    """An Apache Kafka that tests share. Each test uses topic names of its own."""
    need(local_kafka.available(), "Java and Maven, for Apache Kafka")
    with local_kafka.LocalKafka(tmp_path_factory.mktemp("kafka")) as broker:
        yield broker


@pytest.fixture
def deployment(kafka, tmp_path):
    """An app_id of its own on the shared broker. Its workers end with the test."""
    with contextlib.closing(Deployment(kafka.address, tmp_path)) as deployed:
        yield deployed
