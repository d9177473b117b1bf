"""`lifetime` against the full propagator, real decays and past solar cycles, and its speed.

    python benchmarks/lifetime.py propagator
    python benchmarks/lifetime.py satellites FOLDER
    python benchmarks/lifetime.py cycles
    python benchmarks/lifetime.py speed [MISSION.toml ...]

FOLDER holds each satellite's element sets, up to within days of its entry, as `NAME.tle.gz`.
`speed` times `lifetime` on two long decays of its own, and `lifetime` and `plan` on each mission.
Each prints its rows as CSV, and then its verdict on stderr.
"""

import argparse
import csv
import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator, Sequence
from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np

import bsk_reentry as br
from bsk_reentry.formats.orbits.elements import ElementSet
from bsk_reentry.formats.orbits.reader import read_element_history
from bsk_reentry.gnc.settings import GuidanceSettings
from bsk_reentry.physics.earth.indices import observed_indices
from bsk_reentry.physics.earth.solar_cycle import MINIMA
from bsk_reentry.physics.trajectory.long_decay import DRAG_SIGMA, YEAR, Drag, LongDecay, Percentiles
from bsk_reentry.physics.trajectory.mean_elements import AXIS, mean_elements
from bsk_reentry.physics.trajectory.nominal import NominalModel
from bsk_reentry.physics.trajectory.propagator import Propagator
from bsk_reentry.physics.trajectory.schedule import Schedule

RECORD = br.SpaceWeather.bundled()
Row = dict[str, object]

ORBITS = [  # year, semi-major axis [km], eccentricity, inclination [deg], Cb [m²/kg]
    (2000, 6860, 0.001, 51.6, 0.008),
    (2006, 6790, 0.001, 97.1, 0.007),
    (2011, 6880, 0.001, 97.4, 0.011),
    (2021, 6890, 0.002, 5.0, 0.010),
    (1988, 7020, 0.001, 82.0, 0.060),
    (2012, 6980, 0.035, 28.5, 0.012),
    (1998, 7150, 0.060, 63.4, 0.020),
    (2015, 7450, 0.110, 98.0, 0.020),
]
LEAD, FIT = timedelta(days=548), timedelta(days=90)
_FIT_STEPS, _SCALE_HEIGHT = 4, 40e3  # [m]
CYCLE_CB, CYCLE_HEIGHTS_KM = 0.01, (450, 520)
LONG_HEIGHTS_KM = 640, 1950  # at most drag, some 25 years and over 100
LONG_MISSION = """epoch = 2027-01-01T00:00:00Z
[orbit]
semi_major_axis_km = {axis_km}
eccentricity = 0.001
inclination_deg = 98
raan_deg = 70
arg_periapsis_deg = 90
true_anomaly_deg = 0
[vehicle]
cb_min_m2_kg = 0.004
cb_max_m2_kg = 0.018
cb_tumbling_m2_kg = 0.012
"""


def orbit(axis_km: float, eccentricity: float, inclination_deg: float) -> np.ndarray:
    return br.state_from_elements(
        semi_major_axis_km=axis_km,
        eccentricity=eccentricity,
        inclination_deg=inclination_deg,
        raan_deg=85.0,
        arg_periapsis_deg=310.0,
        true_anomaly_deg=40.0,
    )


def known_lifetime(epoch: datetime, state: np.ndarray, cb: float) -> float:
    """The median [s] in the observed weather, with no error in drag."""
    decay = LongDecay(epoch, state, RECORD, drag_sigma=0, futures=21)
    return Percentiles.of(decay.entries(Drag.fixed(cb))).p50


def full_propagator(epoch: datetime, state: np.ndarray) -> Propagator:
    model = NominalModel(epoch, RECORD, GuidanceSettings())
    world = model.world(observed_indices(RECORD, epoch), model.settings.gravity_degree)
    return Propagator(world, 0.0, state, 100e3)


def propagator() -> Iterator[Row]:
    errors = []
    for year, *elements, cb in ORBITS:
        epoch, state = datetime(year, 2, 11, 20, tzinfo=UTC), orbit(*elements)
        full = full_propagator(epoch, state).fly(Schedule.of([cb]))
        if not full.entered:
            raise SystemExit(f"The orbit of {year} outlasts the full propagator.")
        errors.append(known_lifetime(epoch, state, cb) / full.end - 1)
        names = "semi_major_axis_km", "eccentricity", "inclination_deg"
        yield {"year": year, **dict(zip(names, elements, strict=True)), "cb_m2_kg": cb} | {
            "full_years": full.end / YEAR,
            "error": errors[-1],
        }
    print(f"The largest error is {100 * max(map(abs, errors)):.1f} %.", file=sys.stderr)


def fitted_cb(sets: Sequence[ElementSet], until: datetime, span: timedelta) -> float:
    """The Cb with which the full propagator takes the span's first set to the last one's height."""
    first, *_, last = (each for each in sets if until - span <= each.epoch <= until)
    start, end = (mean_elements(s.epoch, s.state_at(s.epoch))[AXIS] for s in (first, last))
    flier, cb = full_propagator(first.epoch, first.state_at(first.epoch)), 0.002
    for _ in range(_FIT_STEPS):
        flown = flier.fly(Schedule.of([cb]), until=(last.epoch - first.epoch).total_seconds())
        reached = mean_elements(last.epoch, flown.final_state)[AXIS]
        # The time to sink a given height goes as 1 - exp(-height / H), and as 1 / Cb.
        cb *= np.expm1((end - start) / _SCALE_HEIGHT) / np.expm1((reached - start) / _SCALE_HEIGHT)
    return float(cb)


def satellites(folder: Path) -> Iterator[Row]:
    errors, held = [], 0
    for path in sorted(folder.glob("*.tle.gz")):
        sets = sorted(read_element_history(path), key=lambda each: each.epoch)
        last = sets[-1]  # the few days from here to the entry are flown
        end = fitted_cb(sets, last.epoch, timedelta(days=10))
        left = known_lifetime(last.epoch, last.state_at(last.epoch), end)
        entry = last.epoch + timedelta(seconds=left)
        start = [each for each in sets if each.epoch <= entry - LEAD][-1]
        cb, truth = fitted_cb(sets, start.epoch, FIT), (entry - start.epoch).total_seconds()
        decay = LongDecay(start.epoch, start.state_at(start.epoch), RECORD)
        low, median, high = np.array(Percentiles.of(decay.entries(Drag.fixed(cb)))) / truth - 1
        errors.append(abs(median))
        held += low <= 0 <= high
        name = path.name.removesuffix(".tle.gz")
        yield {"name": name, "cb_m2_kg": cb, "p05": low, "p50": median, "p95": high}
    print(
        f"The median error is {100 * np.median(errors):.0f} %, and the band holds {held} of "
        f"{len(errors)}.",
        file=sys.stderr,
    )


def cycles() -> Iterator[Row]:
    """From each minimum that follows a whole recorded cycle, and from every third year."""
    starts = [("minimum", day, km) for day in MINIMA[1:] for km in CYCLE_HEIGHTS_KM]
    starts += [
        ("any phase", MINIMA[0].replace(year=year), CYCLE_HEIGHTS_KM[1])
        for year in range(1978, 2021, 3)
    ]
    held: dict[tuple[str, float], list[bool]] = {}
    for kind, day, km in starts:
        epoch, drag = datetime(day.year, day.month, day.day, tzinfo=UTC), Drag.fixed(CYCLE_CB)
        state = orbit(6378 + km, 0.001, 97.4)
        truth = known_lifetime(epoch, state, CYCLE_CB)
        if (day - RECORD.first_day).days + truth / 86400 > RECORD.observed_days:
            raise SystemExit(f"The decay from {day} outlasts the observations.")
        for sigma in DRAG_SIGMA, 0.0:
            decay = LongDecay(epoch, state, RECORD, drag_sigma=sigma, as_of=day)
            years = Percentiles.of(decay.entries(drag) / YEAR)
            held.setdefault((kind, sigma), []).append(years.p05 <= truth / YEAR <= years.p95)
            case = {"start": day, "kind": kind, "height_km": km, "drag_sigma": sigma}
            yield case | {"true_years": truth / YEAR} | years._asdict()
    for (kind, sigma), cases in held.items():
        text = f"From {kind}, with a drag sigma of {sigma:g}: {sum(cases)} of {len(cases)} held."
        print(text, file=sys.stderr)


def timed(command: str, mission: Path, out: Path) -> Row:
    """The whole command, from the start of Python to its report."""
    words = [sys.executable, "-m", "bsk_reentry", command, str(mission), "--out", str(out)]
    before = os.times()
    subprocess.run(words, check=True, capture_output=True)
    _, _, user, system, wall = np.subtract(os.times(), before).tolist()
    summary = json.loads((out / "summary.json").read_text())
    years = summary.get("lifetime", summary)["lifetime_years"]["most_drag"]["p50"]
    case = {"command": command, "mission": mission.stem, "most_drag_years": years}
    return case | {"cpu_s": user + system, "wall_s": wall}


def speed(missions: Sequence[Path]) -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as name:
        runs = [(command, mission) for mission in missions for command in ("lifetime", "plan")]
        for km in LONG_HEIGHTS_KM:
            (path := Path(name, f"{km}_km.toml")).write_text(LONG_MISSION.format(axis_km=6378 + km))
            runs.append(("lifetime", path))
        rows = [timed(*run, Path(name, str(k))) for k, run in enumerate(runs)]
    yield from rows
    print(f"The longest took {max(row['cpu_s'] for row in rows):.0f} CPU s.", file=sys.stderr)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("check", choices=["propagator", "satellites", "cycles", "speed"])
    parser.add_argument("paths", type=Path, nargs="*")
    args = parser.parse_args()
    if args.check == "satellites" and len(args.paths) != 1:
        parser.error("give the folder of element sets")
    rows = {
        "propagator": propagator,
        "satellites": lambda: satellites(*args.paths),
        "cycles": cycles,
        "speed": lambda: speed(args.paths),
    }[args.check]()
    writer = csv.writer(sys.stdout, lineterminator="\n")
    for k, row in enumerate(rows):
        if k == 0:
            writer.writerow(row)
        writer.writerow(f"{x:.4g}" if isinstance(x, float) else x for x in row.values())


if __name__ == "__main__":
    main()
