"""The `kafka` section, which configures both clients and every command."""

import re
from typing import Annotated

from pydantic import Field, field_validator

from csbewma_stream.config.section import Duration, Section, at_least, default_duration
from csbewma_stream.config.security import SaslConfig, TlsConfig


class KafkaConfig(Section):
    """How to reach Kafka, and the shape of the topics that the service owns."""

    bootstrap_servers: str = "localhost:9092"
    """Brokers as host:port, separated by commas."""
    create_topics: bool = True
    """Whether to create the service's own topics. If false they must exist."""
    partitions: int = Field(default=4, ge=1, le=1000)
    """The partitions of the service's own topics. It cannot change later."""
    replication_factor: int | None = Field(default=None, ge=1)
    """The replicas of the service's own topics. The broker's default unless given."""
    session_timeout: Annotated[Duration, at_least("1s")] = default_duration("45s")
    """How long a worker may be silent before the others take over its work."""
    tls: TlsConfig | None = None
    sasl: SaslConfig | None = None

    @property
    def encrypted(self) -> bool:
        return self.tls is not None and self.tls.enabled

    @field_validator("bootstrap_servers", mode="before")
    @classmethod
    def _addresses(cls, value: object) -> str:
        listed = value if isinstance(value, list) else str(value).split(",")
        servers = [str(server).strip() for server in listed] or [""]
        for server in servers:
            found = re.fullmatch(r"(\[[0-9a-fA-F:.]+\]|[\w.-]+)(?::(\d+))?", server)
            if not found or int(found[2] or 0) > 65535:
                raise ValueError(f'"{server}" is not an address. Write host:port.')
        return ",".join(servers)
