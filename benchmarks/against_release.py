"""The CPU time of `plan`, and of a flight with contacts, as ratios to an earlier release.

    git archive 9b0cbc2 --prefix=release/ | tar -x -C /tmp
    python benchmarks/against_release.py /tmp/release [--repeats 2] [MISSION.toml ...]

Each side runs in a process of its own, and loads its compiled code before it is timed. Each time is
the least of the repeats, which alternate so that both meet the same load. A flight has the `table`
preset and a contact every 12 hours, and is given its first plan. It exits with 1 if the geometric
mean of either kind of ratio is over its limit.
"""

import argparse
import contextlib
import io
import os
import subprocess
import sys
import tempfile
import time
from dataclasses import replace
from pathlib import Path

import numpy as np

ROOT = Path(__file__).parents[1]
MISSIONS = [
    ROOT / "scenarios" / "missions" / f"{name}.toml" for name in ("paper", "demo", "cubesat")
]
LIMITS = {"flight": 0.5, "plan": 1.5}


def plan_s(path):
    from bsk_reentry.cli import main

    quiet = io.StringIO()
    with (
        tempfile.TemporaryDirectory() as folder,
        contextlib.redirect_stdout(quiet),
        contextlib.redirect_stderr(quiet),
    ):
        began = time.process_time()
        if main(["plan", path, "--out", folder]) > 1:
            raise SystemExit(quiet.getvalue())
        return time.process_time() - began


def flight_s(path):
    import bsk_reentry as br

    control = br.control_preset("table", contact_interval_h=12)
    mission = replace(br.read_mission(path), control=control, stations=())
    plan = br.plan(mission)
    began = time.process_time()
    days = br.fly(mission, plan).duration_s / 86400
    return (time.process_time() - began) / days  # since the two sides may choose other passes


def serve():
    """Answer each line of a kind and a mission's path with its time."""
    answers, sys.stdout = sys.stdout, sys.stderr
    for line in sys.stdin:
        kind, path = line.rstrip("\n").split(" ", 1)
        print("time", {"plan": plan_s, "flight": flight_s}[kind](path), file=answers, flush=True)


def started(tree):
    environment = os.environ | {"PYTHONPATH": str(tree / "modules"), "OMP_NUM_THREADS": "1"}
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    return subprocess.Popen([sys.executable, __file__, "--serve"], env=environment, **pipes)


def asked(side, kind, path):
    print(kind, path, file=side.stdin, flush=True)
    for line in side.stdout:
        if line.startswith("time "):
            return float(line.split()[1])
    raise SystemExit(f"{kind} of {path} failed.")


def main():
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("release", type=Path, help="the folder of its source tree")
    parser.add_argument("missions", type=Path, nargs="*", default=MISSIONS)
    parser.add_argument("--repeats", type=int, default=2)
    parser.add_argument("--only", choices=LIMITS)
    args, is_over = parser.parse_args(), False
    if not (args.release / "modules" / "bsk_reentry").is_dir():
        raise SystemExit(f"{args.release} holds no modules/bsk_reentry. Unpack a release there.")
    with started(args.release) as old, started(ROOT) as new:
        for kind in [args.only] if args.only else LIMITS:
            ratios, unit = [], "s a day" if kind == "flight" else "s"
            for path in args.missions:
                runs = [[asked(s, kind, path) for s in (old, new)] for _ in range(1 + args.repeats)]
                before, now = np.min(runs[1:], axis=0)
                ratios.append(now / before)
                times = f"{before:6.2f} to {now:6.2f} {unit}"
                print(f"{kind:7} {path.stem:24} {times}: {ratios[-1]:.2f}", flush=True)
            mean = np.exp(np.mean(np.log(ratios)))
            print(f"{kind:7} geometric mean {mean:.2f} (limit {LIMITS[kind]:g})")
            is_over |= mean > LIMITS[kind]
    return int(is_over)


if __name__ == "__main__":
    sys.exit(serve() if sys.argv[1:] == ["--serve"] else main())
