"""Sets the density.csv of `estimate` against a measured table of `utc` and density.

    bsk-reentry estimate FIXES --cb CB --out FOLDER
    python benchmarks/density.py FOLDER/density.csv MEASURED.csv --skip-days 1 [--hours 6]

The manual's figures take a Cb of 0.00268 m²/kg for CHAMP, and of 0.0038 for Swarm A, whose means
are of 24 hours with no day skipped.
"""

import argparse
import csv
import gzip
from datetime import datetime
from pathlib import Path

import numpy as np


def read(path, column):
    """Seconds of Unix time, and a column's values."""
    with (gzip.open if path.suffix == ".gz" else open)(path, "rt") as file:
        rows = [row for row in list(csv.reader(file))[1:] if row[column]]
    return np.array([(datetime.fromisoformat(r[0]).timestamp(), float(r[column])) for r in rows]).T


def mean_within(table, start, end):
    return table[1][(start <= table[0]) & (table[0] < end)].mean()


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("estimated", type=Path)
    parser.add_argument("measured", type=Path)
    parser.add_argument("--hours", type=float, default=6, help="of each mean")
    parser.add_argument("--skip-days", type=float, default=0)
    args = parser.parse_args()
    measured, span = read(args.measured, 1), args.hours * 3600
    for name, column in ("estimate", 1), ("model", 3):
        ours = read(args.estimated, column)
        starts = np.arange(measured[0, 0] + args.skip_days * 86400, ours[0, -1] - span / 2, span)
        means = [[mean_within(table, t, t + span) for table in (ours, measured)] for t in starts]
        errors = -np.diff(np.log(means))
        print(
            f"{name}: log ratio of {len(errors)} means: bias {errors.mean():+.3f}, scatter "
            f"{errors.std():.3f}, largest {np.abs(errors).max():.3f}"
        )
