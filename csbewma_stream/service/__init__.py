"""The Faust app, its agents, Kafka clients, metrics and HTTP."""
