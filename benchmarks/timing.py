"""Measuring, and printing what was measured."""

import gc
import os
import platform
import time
import tracemalloc
from collections.abc import Callable, Mapping, Sequence
from importlib.metadata import version
from pathlib import Path


def best_times(calls: Mapping[str, Callable[[], object]], repeats: int) -> dict[str, float]:
    """Each call's shortest time in seconds. The calls take turns, so that all meet the same noise."""
    best = dict.fromkeys(calls, float("inf"))
    for _ in range(repeats + 1):
        for name, call in calls.items():
            gc.collect()
            start = time.perf_counter()
            call()
            best[name] = min(best[name], time.perf_counter() - start)
    return best


def peak_bytes(call: Callable[[], object]) -> int:
    """The most memory that the call had allocated at once, NumPy's arrays included."""
    tracemalloc.start()
    try:
        call()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def peak_resident_bytes() -> int:
    """The high-water mark of this process. Unlike getrusage, it does not inherit the parent's. Linux only."""
    status = dict(line.split(":", 1) for line in Path("/proc/self/status").read_text().splitlines())
    return int(status["VmHWM"].split()[0]) * 1024


def against(ratio: float, target: float) -> str:
    return f"{ratio:.2f}×" + ("" if ratio <= target else " MISSED")


def print_table(headers: Sequence[str], rows: Sequence[Sequence[str]]) -> None:
    for cells in [headers, ["---"] * len(headers), *rows]:
        print("| " + " | ".join(cells) + " |")
    print(flush=True)


def print_machine(*packages: str) -> None:
    versions = ", ".join(f"{name} {version(name)}" for name in ("numpy", "pandas", "statsmodels", *packages))
    print(f"{os.cpu_count()} {platform.machine()} cores, Python {platform.python_version()}, {versions}\n")
