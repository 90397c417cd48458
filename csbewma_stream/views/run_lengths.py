"""The tables that `csbewma design` prints."""

import dataclasses
import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager

import numpy as np

from csbewma_stream.chart import paper
from csbewma_stream.chart.plan import Kind, has_steady_state, plan_limits
from csbewma_stream.chart.settings import ChartSettings
from csbewma_stream.chart.simulation import Design, binomial, run_lengths
from csbewma_stream.errors import ConfigError
from csbewma_stream.views.table import table

# Given a task and its number of runs, a function that counts those that have ended.
Progress = Callable[[str, int], AbstractContextManager[Callable[[int], None]]]
# Unless the number of runs is given, each figure gets about this many steps of a chart.
_STEPS, _LEAST_RUNS, _MOST_RUNS = 4e7, 100, 4000
_EARLY, _LONGEST_DELAY = 10, 20_000


class Study:
    """Simulations under one seed."""

    def __init__(self, runs: int | None, seed: int, progress: Progress) -> None:
        self._runs, self._seed, self._progress = runs, seed, progress
        self._rng = np.random.default_rng(seed)

    def fitted(self, settings: ChartSettings, k: int, kind: Kind, cut: int) -> ChartSettings:
        """For a chart that never forgets, the L whose runs meet the target when they are cut."""
        assert settings.arl0 is not None
        if settings.arl0 >= 0.9 * cut:
            raise ConfigError(
                f"--arl0: runs that are cut at {cut:,} windows cannot average {settings.arl0:,.0f}."
                " Raise --cut, or use the continuous preset, which needs no cut."
            )
        low, high, runs, rounds = 0.0, 5.12, self._runs or _MOST_RUNS, 10
        with self._progress("Finding L", rounds * runs) as advance:
            for _ in range(rounds):
                trial = dataclasses.replace(settings, L=(low + high) / 2, arl0=None)
                design = Design(plan_limits(trial, {kind: k}), k, kind)
                draw = binomial(np.random.default_rng(self._seed), kind.p0)
                short = run_lengths(design, runs, draw, cut, advance=advance).mean() < settings.arl0
                low, high = ((low + high) / 2, high) if short else (low, (low + high) / 2)
        return dataclasses.replace(settings, L=round(high, 3), arl0=None)

    def limits(self, design: Design) -> Iterator[str]:
        plan = design.plan
        for label, kind in [("Pooled chart", None), *(("Each stream", s) for s in plan.streams)]:
            (upper, lower), (up, down) = plan.multipliers(kind), plan.watches(kind)
            above = f"L = {upper:.3f}" if up else "no signal"
            below = f"{lower:.3f}" if down else "no signal"
            alike = up == down and (upper == lower or not up)
            yield f"{label}: {above}" + ("" if alike else f" upwards, {below} downwards")

    def in_control(self, design: Design, cut: int | None) -> Iterator[str]:
        settings, draw = design.plan.settings, binomial(self._rng, design.kind.p0)
        target = settings.arl0 or 0.0
        cut = cut or (round(50 * target) if target else 100_000)
        early_runs = self._runs or self._affordable(design, 40 * _EARLY, 50_000)
        early = (run_lengths(design, early_runs, draw, _EARLY + 1) <= _EARLY).mean()
        if self._runs is None and target * design.charts * _LEAST_RUNS > 5 * _STEPS:
            yield "In control (mean and median calculated; --runs N simulates them):"
            mean, median = f"{target:,.0f}", f"{math.log(2) * target:,.0f}"
        else:
            runs = self._runs or self._affordable(design, target or min(cut, 10_000), _MOST_RUNS)
            with self._progress("In control", runs) as advance:
                lengths = run_lengths(design, runs, draw, cut, advance=advance)
            unended = (lengths == cut).mean()
            ended = f", {unended:.0%} of them cut at {cut:,}" if unended else ""
            yield f"In control ({runs:,} runs{ended}):"
            mean = f"{lengths.mean():,.0f} ± {lengths.std() / math.sqrt(runs):,.0f}"
            median = f"{np.median(lengths):,.0f}"
        chance = f"{early:.2%}" if early else f"none in {early_runs:,} runs"
        rows = [
            ("mean run length (ARL0)", mean),
            ("median run length", median),
            (f"false alarm in the first {_EARLY} windows", chance),
        ]
        yield from table(rows, left=[0, 1])

    def delays(self, design: Design, shifts: Sequence[float], ages: Sequence[int]) -> Iterator[str]:
        p0, cut = design.kind.p0, _LONGEST_DELAY
        rows = [("age", *(f"{shift:+g}" for shift in shifts))]
        for age in ages:
            settled, cells = design.settled_age(age), []
            runs = self._runs or self._affordable(design, 8 * (settled + 200), 2000)
            with self._progress(f"Delays at age {age:,}", runs * len(shifts)) as advance:
                for shift in shifts:
                    before = settled, binomial(self._rng, p0)
                    draw = binomial(self._rng, p0 + shift)
                    lengths = run_lengths(design, runs, draw, cut, before, advance)
                    cells.append(f"{'>' * int(lengths.max() == cut)}{lengths.mean():,.1f}")
            rows.append((f"{age:,}", *cells))
        yield "Mean delay in windows, by the chart's age and the shift of every stream's p:"
        yield from table(rows)

    def table_2(self) -> Iterator[str]:
        runs, rows = self._runs or 30_000, [("target", "lambda", "L", "paper", "here", "off by")]
        with self._progress("Table 2", runs * len(paper.TABLE_2)) as advance:
            for row in paper.TABLE_2:
                draw = binomial(self._rng, 0.5)
                mean = run_lengths(row.design(), runs, draw, paper.CUT, advance=advance).mean()
                figures = f"{row.arl0:.2f}", f"{mean:.1f}", f"{mean / row.arl0 - 1:+.1%}"
                rows.append((str(row.target), f"{row.lam:.3f}", f"{row.L:.3f}", *figures))
        yield (
            f"Table 2: ARL0 with fixed limits, k = {paper.STREAMS}, and {runs:,} runs cut at "
            f"{paper.CUT:,} windows"
        )
        yield from table(rows)

    def by_distribution(self, target: int) -> Iterator[str]:
        designs = [row.design() for row in paper.TABLE_2 if row.target == target]
        runs, rows = min(self._runs or 1000, 50_000), [("shift", *paper.DISTRIBUTIONS, "CV")]
        total = runs * len(designs) * len(paper.SHIFTS) * len(paper.DISTRIBUTIONS)
        with self._progress(f"ARL1 for {target}", total) as advance:
            for shift in paper.SHIFTS:
                draws = [paper.shifted(self._rng, name, shift) for name in paper.DISTRIBUTIONS]
                means = [
                    np.mean([run_lengths(d, runs, draw, paper.CUT, None, advance) for d in designs])
                    for draw in draws
                ]
                spread = f"{np.std(means, ddof=1) / np.mean(means):.3f}"
                rows.append((f"{shift:.2f}", *(f"{mean:.2f}" for mean in means), spread))
        yield f"ARL1, averaged over the nine designs for ARL0 {target}, with {runs:,} runs each"
        yield from table(rows)

    def _affordable(self, design: Design, windows: float, most: int) -> int:
        least = _LEAST_RUNS if has_steady_state(design.plan.settings) else 2 * _LEAST_RUNS
        return int(min(max(_STEPS / (windows * design.charts), least), most))
