import time
from dataclasses import dataclass


@dataclass
class Figure:
    """A ratio must reach its target, and a time must stay under it."""

    name: str
    value: float
    target: float
    unit: str
    detail: str = ""

    @property
    def met(self):
        return self.value >= self.target if self.unit == "×" else self.value <= self.target

    def __str__(self):
        unit = self.unit if self.unit == "×" else f" {self.unit}"
        value = f"{self.value:.3g}" if self.value < 100 else f"{self.value:,.0f}"
        mark = "" if self.met else " MISSED"
        return f"| {self.name} | {value}{unit}{mark} | {self.target:g}{unit} | {self.detail} |"


def fastest(*works, rounds=3):
    """Each work's best time. They take turns, so that a busy spell slows all of them."""
    times = [[] for _ in works]
    for _ in range(rounds):
        for work, taken in zip(works, times, strict=True):
            started = time.perf_counter()
            work()
            taken.append(time.perf_counter() - started)
    return [min(taken) for taken in times]


def processor_time(work, least=0.5):
    """Mean seconds on the processor, which other programs disturb far less than the clock's.

    Quick work is repeated for `least` seconds, since on Windows this time moves in 16 ms steps.
    """
    started, calls = time.process_time(), 0
    while (taken := time.process_time() - started) < least:
        work()
        calls += 1
    return taken / calls
