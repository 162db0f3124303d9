"""The time and memory of a whole run."""

import os
import re
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path
from tempfile import TemporaryDirectory

import psutil

__all__ = ["measure"]


def measure() -> str:
    with TemporaryDirectory() as out, Path(out, "log").open("w+") as log:
        command = [sys.executable, "-m", "epimodels", "reproduce", "--out", out, "--jobs", "2"]
        started, peak = time.perf_counter(), 0
        driver = psutil.Popen(command, stdout=log, stderr=subprocess.STDOUT)
        while driver.poll() is None:
            with suppress(psutil.Error):
                for kernel in driver.children():
                    family = [kernel, *kernel.children(recursive=True)]
                    peak = max(peak, sum(process.memory_info().rss for process in family))
            time.sleep(0.2)
        wall = time.perf_counter() - started
        log.seek(0)
        printed = log.read()
    if driver.returncode:
        raise RuntimeError(f"The run failed, so its time means nothing:\n{printed}")
    seconds = dict(re.findall(r"^finished +(\S+) \((\d+) s\)", printed, re.MULTILINE))
    in_turn = sum(map(int, seconds.values()))
    rows = "\n".join(f"| {name} | {seconds[name]} s | |" for name in sorted(seconds))
    return f"""## The whole run

| work | measured | target |
|---|--:|--:|
{rows}
| sum of the notebooks | {in_turn} s | |
| `./reproduce.sh`, once set up | {wall:.0f} s ({wall / in_turn:.2f} of the sum) | about 90 s |
| largest kernel | {peak / 1e6:.0f} MB | 1000 MB |

One run into an empty folder, two notebooks at a time on {os.cpu_count()} cores, with every proof
re-checked and the pages, figures and SBML written. Memory is the resident size of a kernel plus
its child processes, sampled five times a second.
"""
