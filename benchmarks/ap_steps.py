"""How much of the paper controller's miss comes from the truth's daily steps in Ap.

    python benchmarks/ap_steps.py ROWS.csv [--cases 100]

It flies the headline `paper` cases again, with the truth's Ap interpolated between the days' noons,
and sets them beside the committed rows. A run resumes from its file.
"""

import argparse
from pathlib import Path

import headline
import numpy as np

import bsk_reentry as br
from bsk_reentry.physics.earth.indices import AP, observed_indices
from bsk_reentry.simulation.truth import true_world
from bsk_reentry.support.atomic import write_atomically


def smoothed_indices(weather, epoch):
    indices = observed_indices(weather, epoch)
    slots = np.arange(len(indices.table))
    indices.table[:, AP] = np.interp(slots, slots[::8] + 3.5, indices.table[::8, AP])
    return indices


def main():
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("rows", type=Path)
    parser.add_argument("--cases", type=int, default=100)
    args = parser.parse_args()
    true_world.observed_indices = smoothed_indices
    stepped_rows = headline.stored("paper")
    campaign = br.Campaign(
        seed=stepped_rows[0].seed, controls={"paper": br.control_preset("paper")}
    )
    lines = args.rows.read_text().splitlines() if args.rows.exists() else ["case,tracking_miss_km"]
    for case in range(len(lines) - 1, args.cases):
        lines.append(f"{case},{br.fly(campaign.mission(case, 'paper')).tracking_miss_km:.4f}")
        write_atomically(args.rows, "\n".join(lines) + "\n")
    smooth = np.loadtxt(args.rows, delimiter=",", skiprows=1, ndmin=2)[:, 1]
    rows = {row.case: row for row in stepped_rows}
    stepped = np.array([rows[case].tracking_miss_km for case in range(len(smooth))])
    change = smooth - stepped
    print(
        f"{len(smooth)} cases. Mean tracking miss: {stepped.mean():.1f} km with daily steps, "
        f"{smooth.mean():.1f} km without; a change of {change.mean():+.1f} km, with a standard "
        f"error of {change.std(ddof=1) / np.sqrt(len(change)):.1f} km."
    )


if __name__ == "__main__":
    main()
