"""A program that samples nothing: its draws are its starts, scaled by noise. `fault` makes it go wrong."""

import csv
import os
import random
import signal
import subprocess
import sys
import time
from pathlib import Path

began = time.monotonic()
os.chdir(sys.argv[-1])


def read(name):
    with open(name, newline="") as file:
        return list(csv.DictReader(file))


def write(name, rows):
    with open(name, "w", newline="") as file:
        writer = csv.DictWriter(file, rows[0])
        writer.writeheader()
        writer.writerows(rows)


(job,), (options,) = read("job.csv"), read("options.csv")
fault = options["fault"]
if fault in ("child", "daemon", "hang"):
    child = subprocess.Popen(["sleep", "600"], start_new_session=fault != "child")
    Path(options["witness"], f"{os.getpid()}-{child.pid}.pids").touch()
if fault == "hang":
    time.sleep(600)
if fault == "error":
    print("Reading\nError in chol(A): not positive definite\nExecution halted", file=sys.stderr)
    sys.exit(1)
if fault == "segfault":
    os.kill(os.getpid(), signal.SIGSEGV)

random.seed(job["seed"])
for chain, start in enumerate(read("starts.csv"), start=1):
    count = int(job["draws"]) + {"few": -1, "warmup kept": int(job["warmup"])}.get(fault, 0)
    scales = [random.uniform(0.5, 1) for _ in range(count)]
    draws = [{name: scale * float(value) for name, value in start.items()} for scale in scales]
    if fault == "columns":
        draws = [{f"V{k}": value for k, value in enumerate(draw.values(), start=1)} for draw in draws]
    if fault in ("NA", "log sd"):
        draws[2]["sd.1"] = "NA" if fault == "NA" else -0.3
    if not (fault == "one chain" and chain > 1):
        write(f"draws{chain}.csv", draws)

time.sleep(2.5 * (fault == "minutes"))
taken = time.monotonic() - began
seconds = {"minutes": taken / 60, "zero": 0, "negative": -taken}.get(fault, taken)
write("seconds.csv", [{"setup": 0.01, "warmup": 0, "sampling": seconds}])
