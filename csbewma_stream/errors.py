"""Errors that a user can mend. Any other exception is a bug."""


class CsbEwmaError(Exception):
    """A problem whose message says where it is, what it is, and what to do."""


class ConfigError(CsbEwmaError, ValueError):
    """A setting is wrong, or no chart can meet it."""


class DataError(CsbEwmaError, ValueError):
    """A file or an array cannot be read as observations."""


class BrokerError(CsbEwmaError):
    """Kafka is unreachable, or refuses something."""


class UnreachableError(BrokerError):
    """No answer comes. Unlike a refusal, this may pass by itself."""


class StateError(CsbEwmaError):
    """Stored state cannot be opened by this version."""
