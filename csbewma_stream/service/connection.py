"""Client settings from the `kafka` section, and the first contact with the broker."""

import logging
import time
from typing import Any

from confluent_kafka import KafkaException
from confluent_kafka.admin import AdminClient

from csbewma_stream.config.kafka import KafkaConfig
from csbewma_stream.errors import BrokerError

CLIENT_ID = "csbewma"
_client_log = logging.getLogger("librdkafka")
_client_log.addHandler(logging.NullHandler())


class UnreachableError(BrokerError):
    """No broker answers. Unlike a refusal, this may pass by itself."""


def confluent_settings(kafka: KafkaConfig) -> dict[str, Any]:
    """The settings that every confluent-kafka client shares."""
    return {
        "bootstrap.servers": kafka.bootstrap_servers,
        "client.id": CLIENT_ID,
        "logger": _client_log,
        "reconnect.backoff.max.ms": 2000,
        "socket.keepalive.enable": True,
        "socket.nagle.disable": True,
        "enable.metrics.push": False,
    }


def aiokafka_settings(kafka: KafkaConfig) -> dict[str, Any]:
    """The same connection for the aiokafka consumer that Faust runs on."""
    return {"bootstrap_servers": kafka.bootstrap_servers.split(","), "client_id": CLIENT_ID}


def connect(kafka: KafkaConfig, patience: float = 5.0) -> AdminClient:
    """An admin client that has had an answer from a broker."""
    admin = AdminClient(confluent_settings(kafka))
    deadline = time.monotonic() + patience
    while True:
        try:
            admin.list_topics(timeout=1.0)
            return admin
        except KafkaException:
            if time.monotonic() > deadline:
                raise UnreachableError(
                    f"No Kafka broker answers at {kafka.bootstrap_servers}. "
                    "Check kafka.bootstrap_servers, and that the broker runs."
                ) from None
