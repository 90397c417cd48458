"""Measurements that take too long for the tests. Each runs with `python -m`."""
