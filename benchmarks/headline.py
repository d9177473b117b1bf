"""Prints the tables of docs/results/paper.md from the stored campaigns.

    python benchmarks/headline.py

That page has the commands that fly them.
"""

from pathlib import Path

import numpy as np

from bsk_reentry.report.campaign.rows import read_rows
from bsk_reentry.report.campaign.statistics import column, mean, median, tracked
from bsk_reentry.report.campaign.tables import estimate_text, number, percent_text

RESULTS = Path(__file__).parent / "results"
WEIGHTS = {"10⁹": "paper:control_weight=1e9", "10¹⁰": "paper", "10¹¹": "paper:control_weight=1e11"}
CONTROLS = [
    *((name, "paper") for name in ("precision", "paper", "lti-mpc", "lqr", "paper-no-estimate")),
    *((name, "harsh") for name in ("precision", "paper")),
]


def stored(control, truth="paper"):
    paths = [*sorted(RESULTS.glob("headline-*.csv")), RESULTS / "control-weights.csv"]
    return [row for row in read_rows(paths) if (row.control, row.truth) == (control, truth)]


def markdown(header, *rows):
    return "\n".join(f"| {' | '.join(row)} |" for row in (header, ["---"] * len(header), *rows))


def beside_the_paper():
    rows, without = stored("paper"), stored("paper-no-estimate")
    guidance = column(rows, "guidance_error_km")
    miss, blind = (column(tracked(each), "tracking_miss_km") for each in (rows, without))
    kept = np.array([row.status == "entered" for row in rows])
    return markdown(
        ("", "Here", "The paper"),
        ("Mean guidance error [km]", number(guidance.mean()), "6.31"),
        ("Worst guidance error [km]", number(guidance.max()), "262"),
        ("Tracked to the end [%]", percent_text(kept), "98.4"),
        ("Of those, the mean tracking miss [km]", estimate_text(mean(miss)), "12.1"),
        ("Of those, under 100 km [%]", percent_text(miss < 100), "99.7"),
        ("Without the estimate: the mean [km]", estimate_text(mean(blind)), "244"),
        ("Without the estimate: under 100 km [%]", percent_text(blind < 100), "23.0"),
    )


def controllers():
    lines = []
    for control, truth in CONTROLS:
        rows = stored(control, truth)
        miss, travel = column(rows, "miss_km"), column(rows, "actuator_travel_per_day")
        figures = estimate_text(median(miss)), number(miss.max()), percent_text(miss <= 100)
        travel = number(travel[np.isfinite(travel)].mean())
        lines.append((f"`{control}`", f"`{truth}`", str(len(rows)), *figures, travel))
    header = "Control", "Truth", "Cases", "Median miss [km]", "Worst", "Within 100 km [%]"
    return markdown((*header, "Travel [m²/kg a day]"), *lines)


def weights():
    cases = {row.case for row in stored(WEIGHTS["10⁹"])}
    lines = []
    for label, control in WEIGHTS.items():
        rows = [row for row in stored(control) if row.case in cases]
        means = (column(rows, name).mean() for name in ("miss_km", "actuator_travel_per_day"))
        lines.append((label, *map(number, means)))
    return markdown(("R", "Mean miss [km]", "Travel [m²/kg a day]"), *lines)


def tables():
    return beside_the_paper(), controllers(), weights()


if __name__ == "__main__":
    print(*tables(), sep="\n\n")
