"""Faults, a backlog and a long run, at full size on Apache Kafka."""
