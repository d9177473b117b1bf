"""`lifetime` against the full propagator, against real decays, and on past solar cycles.

    python benchmarks/lifetime.py propagator
    python benchmarks/lifetime.py satellites FOLDER
    python benchmarks/lifetime.py cycles

FOLDER holds each satellite's element sets, up to within days of its entry, as `NAME.tle.gz`.
Each prints its rows as CSV, and then its verdict on stderr.
"""

import argparse
import csv
import sys
from collections.abc import Iterator, Sequence
from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np

import bsk_reentry as br
from bsk_reentry.earth.indices import observed_indices
from bsk_reentry.earth.solar_cycle import MINIMA
from bsk_reentry.formats.orbits import ElementSet, read_element_history
from bsk_reentry.trajectory.long_decay import DRAG_SIGMA, YEAR, Drag, LongDecay, Percentiles
from bsk_reentry.trajectory.mean_elements import AXIS, mean_elements
from bsk_reentry.trajectory.nominal import NominalModel
from bsk_reentry.trajectory.propagator import Propagator
from bsk_reentry.trajectory.schedule import Schedule
from bsk_reentry.trajectory.settings import GuidanceSettings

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


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("check", choices=["propagator", "satellites", "cycles"])
    parser.add_argument("folder", type=Path, nargs="?")
    args = parser.parse_args()
    if args.check == "satellites" and not args.folder:
        parser.error("give the folder of element sets")
    checks = {"propagator": propagator, "cycles": cycles}
    rows = checks[args.check]() if args.check in checks else satellites(args.folder)
    writer = csv.writer(sys.stdout, lineterminator="\n")
    for k, row in enumerate(rows):
        if k == 0:
            writer.writerow(row)
        writer.writerow(f"{x:.4g}" if isinstance(x, float) else x for x in row.values())


if __name__ == "__main__":
    main()
