"""The YAML file: its keys, units and errors."""
