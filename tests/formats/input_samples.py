"""Small orbit and weather files, written for these tests around one made-up satellite."""

import cmath
import gzip
import json
import math
from datetime import UTC, date, datetime, timedelta
from pathlib import Path

import pytest

REAL = Path(__file__).parents[3] / "shared" / "samples"
needs_real_files = pytest.mark.skipif(not REAL.is_dir(), reason="no ../shared/samples")


def save(folder, content, name="input.txt"):
    path = folder / name
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return path


def with_checksum(line):
    return line + str(sum(int(c) if c.isdigit() else c == "-" for c in line) % 10)


def tle(name="KITE 1", number="70123", day="061.50000000", anomaly="171.9000", bstar=" 31000-3"):
    first = f"1 {number}U 24007C   24{day}  .00050000  00000+0 {bstar} 0  999"
    second = f"2 {number}  51.6000  57.3000 0005000 114.6000 {anomaly} 15.65000000  812"
    return "\n".join([name, with_checksum(first), with_checksum(second), ""]).lstrip()


EPOCH = datetime(2024, 3, 1, 12, tzinfo=UTC)
OMM = {
    "OBJECT_NAME": "KITE 1",
    "OBJECT_ID": "2024-007C",
    "EPOCH": "2024-03-01T12:00:00.000000",
    "MEAN_MOTION": "15.65",
    "ECCENTRICITY": ".0005",
    "INCLINATION": "51.600",
    "RA_OF_ASC_NODE": "57.3",
    "ARG_OF_PERICENTER": "114.6",
    "MEAN_ANOMALY": "171.9",
    "NORAD_CAT_ID": "70123",
    "BSTAR": ".31E-3",
}
OPM = {
    "OBJECT_NAME": "KITE 1",
    "OBJECT_ID": "2024-007C",
    "CENTER_NAME": "EARTH",
    "REF_FRAME": "GCRF",
    "TIME_SYSTEM": "UTC",
    "EPOCH": "2024-03-01T12:00:00",
    "X": "6753.25",
    "Y": "-12.5",
    "Z": "3.0",
    "X_DOT": "0.0125",
    "Y_DOT": "4.75",
    "Z_DOT": "6.0",
}
OPM_STATE = (6753250.0, -12500.0, 3000.0, 12.5, 4750.0, 6000.0)


def kvn(kind, fields):
    lines = [f"CCSDS_{kind}_VERS = 2.0", "COMMENT made up", "ORIGINATOR ="]
    return "\n".join([*lines, *(f"{key} = {value}" for key, value in fields.items()), ""])


def tags(fields):
    return "".join(f"<{key}>{value}</{key}>\n" for key, value in fields.items())


def xml(kind, metadata, data):
    return (
        f'<?xml version="1.0" encoding="UTF-8"?>\n<{kind} version="2.0"><header/><body><segment>\n'
        f"<metadata>{tags(metadata)}</metadata><data>{data}</data></segment></body></{kind}>\n"
    )


def table(*rows):
    return "\n".join(",".join(cells) for cells in [rows[0], *(row.values() for row in rows)]) + "\n"


def circular_state_km(seconds):
    """A circular orbit, whose state is known in closed form at any time."""
    radius, tilt = 6753.0, 0.9
    rate = math.sqrt(398600.4415 / radius**3)
    cos, sin = math.cos(rate * seconds), math.sin(rate * seconds)
    position = [cos, sin * math.cos(tilt), sin * math.sin(tilt)]
    velocity = [-sin, cos * math.cos(tilt), cos * math.sin(tilt)]
    return [radius * x for x in position] + [radius * rate * v for v in velocity]


def turning_state_km(seconds):
    """The same orbit, seen from axes that turn with the Earth from time zero on."""
    spin = 7.292115e-5
    x, y, z, vx, vy, vz = circular_state_km(seconds)
    turn = cmath.exp(-1j * spin * seconds)
    position = complex(x, y) * turn
    velocity = complex(vx, vy) * turn - 1j * spin * position
    return [position.real, position.imag, z, velocity.real, velocity.imag, vz]


def oem_rows(seconds, ahead_s=0):
    for t in seconds:
        time = f"{EPOCH + timedelta(seconds=t):%Y-%m-%dT%H:%M:%S}"
        yield [time, *(f"{x:.9f}" for x in circular_state_km(t + ahead_s))]


OEM_METADATA = dict(list(OPM.items())[:5])
STATE_KEYS = list(OPM)[5:]
OEM_SECONDS = range(0, 1441, 240)


def oem_segment(seconds=OEM_SECONDS, metadata=OEM_METADATA, ahead_s=0):
    keywords = [f"{key} = {value}" for key, value in metadata.items()]
    rows = [" ".join(row) for row in oem_rows(seconds, ahead_s)]
    return "\n".join(["META_START", *keywords, "META_STOP", "COMMENT X = 1", *rows, ""])


ELEMENT_FILES = {
    "3le": tle(),
    "omm kvn": kvn("OMM", OMM),
    "omm xml": xml("omm", {}, f"<meanElements>{tags(OMM)}</meanElements>"),
    "omm json": json.dumps([OMM], indent=1),
    "omm csv": table(OMM),
    "csv of tle lines": table(
        dict(
            zip(
                ["TLE_LINE0", "TLE_LINE1", "TLE_LINE2"],
                tle("0 KITE 1").split("\n")[:3],
                strict=True,
            )
        )
    ),
}
STATE_FILES = {
    "opm kvn": kvn("OPM", OPM),
    "opm xml": xml("opm", {}, f"<stateVector>{tags(OPM)}</stateVector>"),
    "rdm": kvn("RDM", OPM),
    "oem kvn": kvn("OEM", {}) + oem_segment(),
    "oem xml": xml(
        "oem",
        OEM_METADATA,
        "".join(
            f"<stateVector>{tags(dict(zip(STATE_KEYS, row, strict=True)))}</stateVector>"
            for row in oem_rows(OEM_SECONDS)
        ),
    ),
}
ROWS = list(oem_rows(OEM_SECONDS))


def stk(keywords="CoordinateSystem J2000", kind="TimePosVel", scale=1e3, seconds=OEM_SECONDS):
    count = {"TimePos": 3, "TimePosVel": 6, "TimePosVelAcc": 9}[kind]
    state_km = turning_state_km if "Fixed" in keywords or not keywords else circular_state_km
    states = ([*state_km(t), 0, 0, 0][:count] for t in seconds)
    rows = (" ".join(f"{x * scale:.12e}" for x in state) for state in states)
    lines = "\n".join(f"{t:.6e} {row}" for t, row in zip(seconds, rows, strict=True))
    return (
        f"stk.v.11.0\n# made up\nBEGIN Ephemeris\nScenarioEpoch\t1 Mar 2024 12:00:00.000\n"
        f"{keywords}\nBEGIN SegmentBoundaryTimes\n0.0\nEND SegmentBoundaryTimes\n"
        f"Ephemeris{kind}\n\n{lines}\n\nCovarianceTimePos\n0.0 1 0 0 1 0 1\nEND Ephemeris\n"
    )


def sp3(states_km, label="IGb14", scale="UTC", names=("L99",)):
    """`states_km` maps seconds from the epoch to a position, with or without a velocity."""
    lines = [f"#cV2024  3  1 12  0  0.00000000 {len(states_km):7} ORBIT {label:5} FIT  XX"]
    lines += [f"%c L  cc {scale} ccc cccc", "%c cc cc ccc ccc cccc", "/* made up"]
    for t, state in states_km.items():
        lines.append(f"*  {EPOCH + timedelta(seconds=t):%Y %m %d %H %M %S}.00000000")
        for name in names:
            lines.append(f"P{name}" + "".join(f"{x:14.6f}" for x in [*state[:3], 999999.999999]))
            if len(state) > 3:
                lines.append(f"V{name}" + "".join(f"{v * 1e4:14.6f}" for v in state[3:]))
    return "\n".join([*lines, "EOF", ""])


def gmat(system="EarthMJ2000Eq."):
    names = ["UTCGregorian", *(system + key for key in ("X", "Y", "Z", "VX", "VY", "VZ"))]
    dates = (f"{EPOCH + timedelta(seconds=t):%d %b %Y %H:%M:%S}.000" for t in OEM_SECONDS)
    states = map(turning_state_km if "Fixed" in system else circular_state_km, OEM_SECONDS)
    cells = ([f"{x:.9f}" for x in state] for state in states)
    rows = ("   ".join([day, *row]) for day, row in zip(dates, cells, strict=True))
    return "\n".join(["   ".join(f"Kite.{name}" for name in names), *rows, ""])


_STATE_ROWS = [
    dict(zip(STATE_KEYS, row, strict=True)) | OEM_METADATA | {"REF_FRAME": "EME2000"}
    for row in ROWS
]
EPHEMERIS_FILES = {
    "stk": stk(),
    "gmat": gmat(),
    "itc": "created:2024-03-01 12:10:00 UTC\nephemeris_source:blend\nUVW\n"
    + "".join(
        f"{EPOCH + timedelta(seconds=t):%Y%j%H%M%S}.000 {' '.join(row[1:])}\n"
        + f"{'2.5e-07 ' * 7}\n" * 3
        for t, row in zip(OEM_SECONDS, ROWS, strict=True)
    ),
    "sp3": sp3({t: circular_state_km(t) for t in OEM_SECONDS}, label="J2000"),
    "state csv": table(*_STATE_ROWS),
    "state json": json.dumps(_STATE_ROWS, indent=1),
}
ORBIT_FILES = ELEMENT_FILES | STATE_FILES | EPHEMERIS_FILES

FIRST_DAY = date(2030, 1, 12)
AP = [2, 3, 4, 5, 6, 7, 9, 12]


def weather_row(day, kind, flux, mean="140.5", ap=(*AP, 6)):
    names = [*(f"AP{slot}" for slot in range(1, 9)), "AP_AVG"]
    return {
        "DATE": day,
        **dict(zip(names, map(str, ap), strict=True)),
        "F10.7_OBS": flux,
        "F10.7_ADJ": "99.9",
        "F10.7_DATA_TYPE": kind,
        "F10.7_OBS_CENTER81": mean,
    }


WEATHER_ROWS = [
    weather_row("2030-01-12", "OBS", "151.3"),
    weather_row("2030-01-13", "INT", "152.7"),
    weather_row("2030-01-14", "PRD", "150.0"),
    weather_row("2030-02-01", "PRM", "132.0", ap=[""] * 9),
    weather_row("2030-03-01", "PRM", "160.0", ap=[""] * 9),
]
_INDICES = "2678  1  3  7 10 13 17 20 23 27 120   2   3   4   5   6   7   9  12   6 0.3 1  90  99.9"
_NO_INDICES = f"2678 21{' ' * 72}90  99.9"
WEATHER_FILES = {
    "celestrak csv": table(*WEATHER_ROWS),
    "celestrak text": f"""DATATYPE CssiSpaceWeather
UPDATED 2030 Jan 14 06:00:00 UTC
BEGIN OBSERVED
2030 01 12 {_INDICES} 0  98.0  97.0 151.3 140.5 139.0
2030 01 13 {_INDICES} 4  98.0  97.0 152.7 140.5 139.0
END OBSERVED
BEGIN DAILY_PREDICTED
2030 01 14 {_INDICES}    98.0  97.0 150.0 140.5 139.0
END DAILY_PREDICTED
BEGIN MONTHLY_PREDICTED
2030 02 01 {_NO_INDICES}    98.0  97.0 132.0 140.5 139.0
2030 03 01 {_NO_INDICES}    98.0  97.0 160.0 140.5 139.0
END MONTHLY_PREDICTED
""",
    "gfz": f"""# made up
2030 01 12 35806 35806.5 2678  1{"  1.333" * 8}  2 3 4 5 6 7 9 12   6  90    151.3     99.9 1
2030 01 13 35807 35807.5 2678  2{"  1.333" * 8}  2 3 4 5 6 7 9 12   6  90    152.7     99.9 0
""",
    "noaa": """:Issued: 2030 Jan 11 2100 UTC
45-DAY AP FORECAST
12Jan30 008 13Jan30 020
14Jan30 005
45-DAY F10.7 CM FLUX FORECAST
12Jan30 150 13Jan30 155
14Jan30 098
99999
""",
    "noaa outlook": """:Product: 27-day Space Weather Outlook Table 27DO.txt
:Issued: 2030 Jan 11 0100 UTC
2030 Jan 12     150           8          2
2030 Jan 13     155          20          5
2030 Jan 14      98           5          2
""",
    "noaa json": json.dumps(
        {
            "issued": "2030-01-11T00:00:00Z",
            "data": [
                {"time": f"2030-01-{day}T00:00:00Z", "metric": metric, "value": value}
                for metric, values in {"f107": (150, 155, 98), "ap": (8, 20, 5)}.items()
                for day, value in enumerate(values, start=12)
            ],
        },
        indent=1,
    ),
}

WAYS_TO_SAVE = {
    "bom": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "utf-16 without a mark": lambda text: text.encode("utf-16-be"),
    "gzip": lambda text: gzip.compress(text.encode()),
    "crlf": lambda text: text.replace("\n", "\r\n"),
    "cr": lambda text: text.replace("\n", "\r"),
    "blank lines": lambda text: "\n" + text.replace("\n", "\n  \n"),
    "no final newline": str.rstrip,
    "trailing spaces": lambda text: text.replace("\n", " \n"),
    "title": lambda text: "Export of 2 March, for the review\n" + text,
    "lower case": str.lower,
    "no-break spaces": lambda text: text.replace(" ", "\xa0"),
    "code fence": lambda text: f"```text\n{text}\n```\n",
}


def _recast(text, delimiter, cell=str):
    header, *rows = (line.split(",") for line in text.splitlines())
    return "\n".join(delimiter.join(row) for row in [header, *(map(cell, row) for row in rows)])


WAYS_TO_SAVE_A_TABLE = {
    "semicolons, decimal commas": lambda text: _recast(text, ";", lambda c: c.replace(".", ",")),
    "quoted decimal commas": lambda text: _recast(text, ",", lambda c: f'"{c.replace(".", ",")}"'),
    "tabs": lambda text: _recast(text, "\t"),
    "spaces and quotes": lambda text: _recast(text, ", ", lambda cell: f'"{cell}"'),
    "empty column and rows": lambda text: text.replace("\n", ",\n") + ",,,\n",
    "separator line": lambda text: "sep=;\n" + _recast(text, ";"),
    "joined to itself": lambda text: text + text,
}
