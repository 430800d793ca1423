"""Clocks, and the table of results."""

from __future__ import annotations

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

ROOT = Path(__file__).parents[1]


def report(measure: str, detail: str, value: float, target: float | None, at_least: bool = False) -> None:
    """Print one row of a Markdown table."""
    verdict = "" if target is None else "met" if (value >= target if at_least else value <= target) else "**missed**"
    wanted = "" if target is None else f"{'≥' if at_least else '≤'} {target:.3g}"
    print(
        f"| {measure} | {detail} | {f'{value:,.0f}' if value >= 100 else f'{value:.3g}'} | {wanted} | {verdict} |",
        flush=True,
    )


def seconds(work: Callable[[], object], repeats: int = 1) -> float:
    """The best of several runs."""
    times = []
    for _ in range(repeats):
        started = time.perf_counter()
        work()
        times.append(time.perf_counter() - started)
    return min(times)


def per_call(work: Callable[[], object]) -> float:
    work()
    n = max(1, int(0.1 / seconds(work)))
    return seconds(lambda: [work() for _ in range(n)], 5) / n


def process(code: str, *, empty_caches: bool = False) -> tuple[float, float, str]:
    """Run Python afresh. Returns its seconds, its peak memory in GB, and what it printed."""
    # A child inherits its parent's figure for the peak; this one is the program's own.
    code += "\nprint(next(line.split()[1] for line in open('/proc/self/status') if line.startswith('VmHWM')))"
    with tempfile.TemporaryDirectory() as folder:
        caches = {"NUMBA_CACHE_DIR": folder, "PYTENSOR_FLAGS": f"base_compiledir={folder}"} if empty_caches else {}
        started = time.perf_counter()
        done = subprocess.run(
            [sys.executable, "-W", "ignore", "-c", code],
            env=os.environ | caches,
            cwd=ROOT,
            stdout=subprocess.PIPE,
            text=True,
            check=True,
        )
        elapsed = time.perf_counter() - started
    *lines, kilobytes = done.stdout.splitlines()
    return elapsed, int(kilobytes) / 1e6, "\n".join(lines)
