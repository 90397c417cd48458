"""A CSB-EWMA control chart for many parallel streams."""
