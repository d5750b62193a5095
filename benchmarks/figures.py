"""A measured ratio, and the ways of timing that lead to one."""

from collections.abc import Callable
from dataclasses import dataclass
from math import inf
from statistics import median
from time import perf_counter


@dataclass(frozen=True)
class Figure:
    """`value` should lie from `least` to `most`; `basis` gives the measurements behind it."""

    work: str
    value: float
    basis: str
    least: float = -inf
    most: float = inf

    def as_row(self) -> str:
        reach = f"≥ {self.least:g}" if self.least > -inf else f"≤ {self.most:g}" if self.most < inf else ""
        missed = "" if self.least <= self.value <= self.most else " (missed)"
        return f"| {self.work} | {self.value:.3g}{missed} | {reach} | {self.basis} |"


def seconds(work: Callable[[], object]) -> float:
    began = perf_counter()
    work()
    return perf_counter() - began


def median_seconds(*works: Callable[[], object], rounds: int) -> list[float]:
    """Time the works by turns, so that a drift in the machine's speed falls on all of them alike."""
    timings = [[seconds(work) for work in works] for _ in range(rounds)]
    return [median(column) for column in zip(*timings, strict=True)]


def against(ours: float, baseline: float) -> str:
    return " against ".join(f"{time:.3g} s" if time >= 1 else f"{time * 1000:.3g} ms" for time in (ours, baseline))
