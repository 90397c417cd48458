"""The pooled chart for the Python peers. Each prints start, n, count and statistic per window."""

MEDIAN, LAMBDA, MEMORY = 500.0, 0.2, 0.9
FRESH = [0.0] * 5


def step(state: list[float], second: int, n: int, count: int) -> list[float]:
    d, s, r, c, v = state
    d, before, s = MEMORY * d + count - n / 2, s, MEMORY**2 * s + n / 4
    r = LAMBDA * d / s**0.5 + (1 - LAMBDA) * r
    a = MEMORY * (before / s) ** 0.5 * c
    v = LAMBDA**2 + (1 - LAMBDA) ** 2 * v + 2 * LAMBDA * (1 - LAMBDA) * a
    print(second, n, count, r, flush=True)
    return [d, s, r, LAMBDA + (1 - LAMBDA) * a, v]
