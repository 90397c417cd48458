"""The worker on Apache Kafka, beside a bare consumer and three stream processors."""
