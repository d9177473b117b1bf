"""Checks that flights are no slower than another checkout's, and that `paper` flies the same.

    git worktree add ../release c4a60cd
    python benchmarks/against_release.py ../release [--repeats 3]

The two take turns. Each time is CPU time, and the least of the repeats. It exits with 1 if this
checkout is the slower, or if the `paper` flights enter over 1 m apart.
"""

import argparse
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

ROOT = Path(__file__).parents[1]
MEASURES = "first precision flight", "paper, warm", "precision, warm", "a day of a long flight"
SAME_ENTRY_M = 1.0
FLIGHTS = """
import dataclasses, sys, time
import bsk_reentry as br
paper = br.read_mission(sys.argv[1])
precision = dataclasses.replace(paper, control=br.control_preset("precision"))
began = 0.0
for mission in precision, paper, paper, precision, paper, precision:
    flight = br.fly(mission)
    print(time.process_time() - began, *flight.entry)
    began = time.process_time()
controls = {"precision": precision.control}
harsh = br.Campaign(seed=77, controls=controls, truth=br.truth_preset("harsh"))
for cases in [4], [2, 5]:  # the first compiles the harsh truth
    began = time.process_time()
    days = sum(br.fly(harsh.mission(case, "precision")).duration_s for case in cases) / 86400
print((time.process_time() - began) / days, 0, 0, 0)  # zeros in place of an entry point
"""


def measured(checkout):
    """The `MEASURES` [s], and then `paper`'s entry point [m], in a process with empty caches."""
    with tempfile.TemporaryDirectory() as cache:
        places = {"NUMBA_CACHE_DIR": cache, "XDG_CACHE_HOME": cache}
        environment = os.environ | places | {"PYTHONPATH": str(checkout.resolve() / "modules")}
        command = [sys.executable, "-c", FLIGHTS, ROOT / "scenarios" / "missions" / "paper.toml"]
        rows = np.loadtxt(subprocess.check_output(command, env=environment).splitlines())
    first, _, *warm, long = rows[:, 0]
    return first, min(warm[::2]), min(warm[1::2]), long, *rows[1, 1:]


def main():
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("other", type=Path)
    parser.add_argument("--repeats", type=int, default=3)
    args = parser.parse_args()
    if not (args.other / "modules" / "bsk_reentry").is_dir():
        parser.error(f"{args.other} is not a checkout of bsk-reentry")
    runs = [(measured(ROOT), measured(args.other)) for _ in range(args.repeats)]
    (ours, theirs), (entry, their_entry) = np.hsplit(np.min(runs, axis=0), [len(MEASURES)])
    for name, own, other in zip(MEASURES, ours, theirs, strict=True):
        print(f"{name:24} {own:6.2f} s over {other:6.2f} s: {own / other:.2f}")
    apart = np.linalg.norm(entry - their_entry)
    print(f"The paper flights enter {apart:.3f} m apart.")
    return int(any(ours > theirs) or apart > SAME_ENTRY_M)


if __name__ == "__main__":
    sys.exit(main())
