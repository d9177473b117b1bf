"""The figures of Hayes and Caverly (arXiv 2407.18762), from our flights, under their numbers.

    python scenarios/scenarioPaperFigures.py                          # from the stored campaigns
    python scenarios/scenarioPaperFigures.py --cases 30               # fly the campaigns again
    python scenarios/scenarioPaperFigures.py --figures 3 --cases 250  # one figure alone

Figures 1 and 4 are diagrams, and are not drawn. docs/results/paper.md compares the rest with the
paper's.
"""

import argparse
import csv
from dataclasses import dataclass, replace
from datetime import timedelta
from functools import cache, cached_property
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from tqdm import trange

import bsk_reentry as br

MISSION = Path(__file__).resolve().parent / "missions" / "paper.toml"
RESULTS = Path(__file__).resolve().parents[1] / "benchmarks" / "results"
STORED = RESULTS / "headline-paper-truth.csv", RESULTS / "control-weights.csv"
FOLDER = "runs/scenarioPaperFigures"
DAY = 86400.0
WIDE = 11  # inches, for a figure with two sub-figures
SWAP_DAY = 12  # as in the paper's Figure 2
QUICK_PLANS = 20  # Figure 3's plans are not stored, and the paper's 250 take minutes

# The stored campaigns' seed and names, so that case k is the same stored or flown again.
SEED = 2701
CONTROLS = {
    "paper": br.control_preset("paper"),
    "paper-no-estimate": br.control_preset("paper-no-estimate"),
    "paper:control_weight=1e9": br.control_preset("paper", control_weight=1e9),
    "paper:control_weight=1e11": br.control_preset("paper", control_weight=1e11),
}
CAMPAIGN = br.Campaign(seed=SEED, controls=CONTROLS)

# The label and colour of each controller in a comparison. Blue and red are as in the paper.
ESTIMATES = {
    "paper-no-estimate": ("Without the estimate", "tab:blue"),
    "paper": ("With the estimate", "tab:red"),
}
WEIGHTS = {
    "paper:control_weight=1e9": ("$R_c = 10^{9}$", "tab:green"),
    "paper": ("$R_c = 10^{10}$", "tab:red"),
    "paper:control_weight=1e11": ("$R_c = 10^{11}$", "tab:purple"),
}


@dataclass
class Results:
    """What the figures show. Nothing is read, planned or flown until a figure asks for it."""

    cases: int | None  # to fly again; None for the stored rows
    case: int  # of the time histories
    folder: Path
    workers: int | None

    def rows(self, control):
        """A controller's rows of `cases.csv`, by case."""
        if self.cases is None:
            rows = [row for path in STORED for row in read_rows(path)]
        else:
            flown = flown_rows(control, self.cases, self.folder / "campaign", self.workers)
            rows = [row for row in flown if int(row["case"]) < self.cases]
        return {int(row["case"]): row for row in rows if row["control"] == control}

    def shared_rows(self, controls):
        """The rows of each controller, on the cases that all of them flew."""
        series = {control: self.rows(control) for control in controls}
        shared = sorted(set.intersection(*map(set, series.values())))
        return {control: {k: rows[k] for k in shared} for control, rows in series.items()}

    @cached_property
    def flights(self):
        """One case, flown on one plan without and with the density estimate."""
        plan = br.plan(CAMPAIGN.mission(self.case, "paper"))
        return {name: br.fly(CAMPAIGN.mission(self.case, name), plan) for name in ESTIMATES}


@cache
def flown_rows(control, cases, folder, workers):
    """All the folder's rows, once the runner has flown the cases of `control` that it lacks."""
    print(f"Flying {control} into {folder}")
    campaign = replace(CAMPAIGN, controls={control: CONTROLS[control]})
    monte_carlo = br.ReentryMonteCarlo(campaign, folder)
    monte_carlo.setExecutionCount(cases)
    monte_carlo.setShowProgressBar(True)
    if workers is not None:
        monte_carlo.setThreadCount(workers)
    monte_carlo.executeSimulations()
    return read_rows(folder / "cases.csv")


def read_rows(path):
    if not path.exists():
        raise br.InputError(
            f"{path} is missing. Run this file from a whole checkout, or give --cases to fly."
        )
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def column(rows, name):
    """A value for each case, which is NaN if the case never got that far."""
    return np.array([float(row[name] or "nan") for row in rows.values()])


def if_tracked(rows, name):
    """The same, with NaN for a lost track too, which the paper counts as a failure."""
    tracked = [row["status"] == "entered" for row in rows.values()]
    return np.where(tracked, column(rows, name), np.nan)


def decays(figure, results):
    """Decay at a constant Cb, and with one swap"""
    mission = br.read_mission(MISSION)
    low, high = mission.vehicle.cb_min_m2_kg, mission.vehicle.cb_max_m2_kg
    constant, swapped = panels(figure, sharex=True, sharey=True)
    for cb, colour in (low, "tab:blue"), (mission.vehicle.cb_mid, "tab:green"), (high, "tab:red"):
        decay = br.coast(mission, cb)
        plot_altitude(constant, decay, 0, color=colour, label=f"$C_b$ = {cb:g} m²/kg")
        if cb == low:
            plot_altitude(swapped, decay, 0, color="0.8", label="With no swap")

    before = br.coast(mission, low, SWAP_DAY * DAY)
    at_swap = replace(mission, epoch=mission.epoch + timedelta(SWAP_DAY), state=before.states[-1])
    after = br.coast(at_swap, high)
    plot_altitude(swapped, before, 0, color="tab:blue", label=f"$C_{{b1}}$ = {low:g} m²/kg")
    plot_altitude(swapped, after, SWAP_DAY, color="tab:red", label=f"$C_{{b2}}$ = {high:g} m²/kg")
    swapped.axvline(SWAP_DAY, color="black", linestyle="--", linewidth=1, label="$t_{swap}$")
    for axes in constant, swapped:
        axes.set(xlabel="Time [days]", ylabel="Altitude [km]")


def greatest_margin_cb(figure, results):
    """Planned Cb, by the greatest-margin rule"""
    control = br.control_preset("paper", swap_rule="greatest-margin")
    pairs = np.full((results.cases or QUICK_PLANS, 2), np.nan)
    for case in trange(len(pairs), unit="plan", leave=False):
        try:
            plan = br.plan(replace(CAMPAIGN.mission(case, "paper"), control=control))
        except br.UnreachableTarget:
            continue  # it stays NaN, and the legend counts it
        pairs[case] = plan.schedule.values[[0, -1]]
    plot_cb_pairs(figure.subplots(), *pairs.T)


def guidance_error(figure, results):
    """Distance from the plan's end to the target"""
    errors = column(results.rows("paper"), "guidance_error_km")
    series = {describe(errors, "planned", "km"): (errors, "tab:blue")}
    cumulative = plot_distributions(figure, series, "Guidance position error [km]", up_to=25)
    cumulative.plot(10, 97.7, "D", color="black", label="Published")


def mid_range_cb(figure, results):
    """Planned Cb, by the mid-range rule"""
    rows = results.rows("paper")
    plot_cb_pairs(figure.subplots(), column(rows, "cb1_m2_kg"), column(rows, "cb2_m2_kg"))


def miss_by_estimate(figure, results):
    """Tracking error at the entry interface, without and with the density estimate"""
    rows = {control: results.rows(control) for control in ESTIMATES}
    series = tracked_series(rows, ESTIMATES, "tracking_miss_km", "km")
    cumulative = plot_distributions(figure, series, "Tracking error at entry [km]")
    # The paper's shares under 100 km are of the 98.4 % that it tracked.
    published = 0.984 * np.array([23.0, 99.7])
    cumulative.plot([100, 100], published, "D", color="black", label="Published")


def travel_by_weight(figure, results):
    """Actuator use, by control weight"""
    rows = results.shared_rows(WEIGHTS)
    series = tracked_series(rows, WEIGHTS, "actuator_travel_per_day", "m²/kg a day")
    plot_histograms(figure.subplots(), series, r"$\Sigma\,|\Delta C_b|$ / duration [m²/kg a day]")


def miss_by_weight(figure, results):
    """Tracking error at the entry interface, by control weight"""
    series = tracked_series(results.shared_rows(WEIGHTS), WEIGHTS, "tracking_miss_km", "km")
    plot_distributions(figure, series, "Tracking error at entry [km]")


def density_error(figure, results):
    """Normalised density error, true and estimated"""
    flight, axes = results.flights["paper"], figure.subplots()
    days = flight.times / DAY
    axes.plot(days, flight.density_error, color="tab:blue", linewidth=0.6, label="True")
    axes.plot(days, flight.estimated_density_error, color="tab:red", label="Estimated")
    axes.set(xlabel=time_label(results), ylabel=r"$c_{\Delta\rho}$")


def commands(figure, results):
    """Commanded Cb, without and with the density estimate"""
    both, difference = panels(figure, sharex=True)
    for name, (label, colour) in ESTIMATES.items():
        flight = results.flights[name]
        both.step(flight.times / DAY, flight.cb, where="post", color=colour, lw=0.8, label=label)
    both.set(xlabel=time_label(results), ylabel="$C_b$ [m²/kg]")

    # The flights share their control steps until the first of them enters, on its last row.
    without, with_ = (results.flights[name] for name in ESTIMATES)
    steps = slice(min(len(without.times), len(with_.times)) - 1)
    share = with_.cb[steps] / without.cb[steps] - 1
    days, label = with_.times[steps] / DAY, "(with − without) / without"
    difference.step(days, share, where="post", color="black", linewidth=0.8, label=label)
    difference.set(xlabel=time_label(results), ylabel="Normalised difference in $C_b$")


def tracking_error(figure, results):
    """Tracking error, without and with the density estimate"""
    figure.set_figheight(7)
    distance, radial, in_track = figure.subplots(3, sharex=True)
    for name, (label, colour) in ESTIMATES.items():
        flight = results.flights[name]
        label = f"{label}: {flight.tracking_miss_km:.3g} km at the entry interface"
        label += ", after it lost track" if flight.status == "lost_track" else ""
        days, style = flight.times / DAY, {"color": colour, "linewidth": 0.8}
        distance.plot(days, flight.tracking_error_km, label=label, **style)
        for axes, offset in zip((radial, in_track), in_plane_offsets_km(flight), strict=True):
            axes.plot(days, offset, **style)
    distance.set(ylabel="Distance [km]")
    radial.set(ylabel="Radial [km]")
    in_track.set(xlabel=time_label(results), ylabel="In-track [km]")


# By the paper's numbers. Each function's docstring is its figure's title.
FIGURES = {
    2: decays,
    3: greatest_margin_cb,
    5: guidance_error,
    6: mid_range_cb,
    7: miss_by_estimate,
    8: travel_by_weight,
    9: miss_by_weight,
    10: density_error,
    11: commands,
    12: tracking_error,
}


def panels(figure, **shared):
    """Sub-figures (a) and (b)."""
    figure.set_figwidth(WIDE)
    left, right = figure.subplots(1, 2, **shared)
    left.set_title("(a)")
    right.set_title("(b)")
    return left, right


def in_plane_offsets_km(flight):
    """The true position along the plan's radial and in-track axes; NaN past the plan's end."""
    planned = np.array([flight.plan.state_at(t) for t in flight.times])
    r, v = planned[:, :3], planned[:, 3:]
    offset = (flight.states[:, :3] - r) / 1e3
    offset[np.isnan(flight.tracking_error_km)] = np.nan
    directions = r, np.cross(np.cross(r, v), r)
    return [np.vecdot(offset, each) / np.linalg.norm(each, axis=1) for each in directions]


def time_label(results):
    epoch = results.flights["paper"].mission.epoch
    return f"Time [days] from {epoch:%Y-%m-%d}, in case {results.case}"


def describe(values, outcome, unit):
    """How many cases have a value, and the mean of those."""
    known = values[np.isfinite(values)]
    mean = f", mean {known.mean():.3g} {unit}" if len(known) else ""
    return f"{len(known)} of {len(values)} {outcome}{mean}"


def tracked_series(rows, styles, name, unit):
    """One column's values and a colour for each controller, by its entry in the legend."""
    series = {}
    for control, (label, colour) in styles.items():
        values = if_tracked(rows[control], name)
        series[f"{label}: {describe(values, 'tracked', unit)}"] = values, colour
    return series


def plot_altitude(axes, decay, first_day, **style):
    axes.plot(first_day + decay.times / DAY, decay.ground_track()[:, 2], linewidth=0.6, **style)


def plot_cb_pairs(axes, cb1, cb2):
    vehicle = CAMPAIGN.mission(0, "paper").vehicle
    low, high = vehicle.cb_min_m2_kg, vehicle.cb_max_m2_kg
    label = describe((cb1 + cb2) / 2, "planned", "m²/kg")
    axes.plot(cb1, cb2, ".", color="tab:blue", markersize=4, label=label)
    axes.plot([low, high, high, low, low], [low, low, high, high, low], "k--", label="Bounds")
    axes.plot(*[vehicle.cb_mid] * 2, "+", color="tab:red", markersize=12, label="Geometric mean")
    axes.plot(*[2 / (1 / low + 1 / high)] * 2, "x", color="tab:orange", label="Harmonic mean")
    axes.set(xlabel="$C_{b1}$ [m²/kg]", ylabel="$C_{b2}$ [m²/kg]", aspect="equal")
    axes.figure.set_figheight(6)


def plot_histograms(axes, series, xlabel):
    """The bars are shares of all cases, so those of a series with failures sum to under 100 %."""
    known = np.concatenate([values[np.isfinite(values)] for values, _ in series.values()])
    edges = np.histogram_bin_edges(np.append(known, 0), "sqrt")
    for label, (values, colour) in series.items():
        shares = 100 * np.histogram(values, edges)[0] / len(values)
        axes.stairs(shares, edges, fill=True, fc=(colour, 0.25), ec=colour, lw=1.2, label=label)
    axes.set(xlabel=xlabel, ylabel="Cases [%]")


def plot_distributions(figure, series, xlabel, up_to=None):
    """(a) Histograms, and (b) cumulative distributions, which a failure keeps short of 100 %."""
    histogram, cumulative = panels(figure)
    plot_histograms(histogram, series, xlabel)
    up_to = up_to or histogram.get_xlim()[1]
    for values, colour in series.values():
        errors = np.sort([0, *values[values <= up_to], up_to])
        shares = [100 * np.mean(values <= error) for error in errors]
        cumulative.step(errors, shares, where="post", color=colour)
    cumulative.set(xlabel=xlabel, ylabel="Cases within it [%]", ylim=(0, 102))
    return cumulative


def run(show_plots, cases=None, figures=tuple(FIGURES), case=0, folder=FOLDER, workers=None):
    """Write each of `figures` into `folder`, and return them by number.

    With `cases`, that many are flown in place of the stored ones. Figures 10 to 12 fly `case`.
    """
    if unknown := [number for number in figures if number not in FIGURES]:
        raise br.InputError(f"figures: {unknown[0]!r} is not drawn. Choose from {list(FIGURES)}.")
    if cases is not None and cases < 1:
        raise br.InputError(f"cases = {cases}: give 1 or more, or none for the stored campaigns.")
    if case < 0:
        raise br.InputError(f"case = {case}: the cases are numbered from 0.")
    results = Results(cases, case, Path(folder), workers)
    results.folder.mkdir(parents=True, exist_ok=True)

    drawn = {}
    for number in sorted(set(figures)):
        figure = drawn[number] = plt.figure(figsize=(7.5, 4.8), layout="constrained")
        FIGURES[number](figure, results)
        figure.suptitle(f"Figure {number}. {FIGURES[number].__doc__}")
        columns = 3 if figure.get_figwidth() == WIDE else 1
        figure.legend(loc="outside lower center", ncols=columns, frameon=False)
        for axes in figure.axes:
            axes.grid(alpha=0.3)
        path = results.folder / f"figure-{number:02}.png"
        figure.savefig(path, dpi=150)
        print(f"{path}: {FIGURES[number].__doc__}")
    if show_plots:
        plt.show()
    for figure in drawn.values():
        plt.close(figure)
    return drawn


if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    add = parser.add_argument
    add("--cases", type=int, metavar="N", help="fly N cases, in place of the stored ones")
    add("--figures", type=int, nargs="+", default=list(FIGURES), metavar="F", help="only these")
    add("--case", type=int, default=0, metavar="K", help="the case of Figures 10 to 12 (0)")
    add("--out", dest="folder", default=FOLDER, metavar="DIR", help=f"where to write ({FOLDER})")
    add("--workers", type=int, metavar="W", help="processes that fly (one for each core)")
    add("--no-show", dest="show_plots", action="store_false", help="only write the files")
    try:
        run(**vars(parser.parse_args()))
    except (br.InputError, br.UnreachableTarget, OSError) as error:
        parser.error(str(error))
