"""Rebuild the data that ships in the package from its source files."""

import argparse
import dataclasses
import gzip
import io
import json
import re
from datetime import datetime
from pathlib import Path

import numpy as np
import shapely

from bsk_reentry.formats.text import read_text
from bsk_reentry.formats.weather_files import read_weather
from bsk_reentry.physics.earth.weather import pack
from bsk_reentry.physics.impact.land import UNITS_A_DEGREE, inside_ring
from bsk_reentry.support.atomic import write_atomically
from bsk_reentry.support.errors import InputError

DATA_FOLDER = Path(__file__).parents[1] / "modules" / "bsk_reentry" / "physics" / "earth" / "data"
MAX_DEGREE = 70


def weather_content(path: Path) -> bytes:
    """`space_weather.npz`, from CelesTrak's text file."""
    weather = read_weather(path)
    updated = re.search(r"^UPDATED (\d{4} \w{3} \d\d)", read_text(path), re.MULTILINE)
    if not updated:
        raise InputError(f"{path} has no UPDATED line. Give CelesTrak's SW-All.txt.")
    day = datetime.strptime(f"{updated[1]} Z", "%Y %b %d %z").date()
    return pack(dataclasses.replace(weather, description=f"bundled CelesTrak record of {day}"))


def gravity_content(path: Path) -> bytes:
    """`egm2008.npz`, from a file in ICGEM's .gfc format."""
    lines = [line.split() for line in read_text(path).splitlines()]
    header = {words[0]: words[1] for words in lines if len(words) == 2}
    if header.get("modelname") != "EGM2008" or header.get("norm") != "fully_normalized":
        raise InputError(f"{path} is not fully normalised EGM2008. Give that model's .gfc file.")
    c, s = np.zeros((2, MAX_DEGREE + 1, MAX_DEGREE + 1))
    for words in lines:
        if words[:1] == ["gfc"] and int(words[1]) <= MAX_DEGREE:
            term = int(words[1]), int(words[2])
            c[term], s[term] = (float(word.lower().replace("d", "e")) for word in words[3:5])
    mu, radius = float(header["earth_gravity_constant"]), float(header["radius"])
    return archive(c=c, s=s, mu=mu, radius=radius)


def land_content(path: Path) -> bytes:
    """`land.geojson`, which is its source unchanged."""
    text = read_text(path)
    if json.loads(text).get("type") != "MultiPolygon":
        raise InputError(f"{path} is not one MultiPolygon. Merge its features first.")
    return text.encode()


def coast_content(path: Path) -> bytes:
    """`coast.npz`, from a gzipped GeoJSON MultiPolygon whose rings may cross the antimeridian."""
    shapes = []
    for rings in json.loads(gzip.decompress(path.read_bytes()))["coordinates"]:
        outer, *holes = (inside_ring(*np.transpose(ring)) for ring in rings)
        shapes.append(outer - shapely.union_all(holes) if holes else outer)
    parts = shapely.get_parts(shapely.union_all(shapes, grid_size=1 / UNITS_A_DEGREE))
    _, points, (rings, polygons) = shapely.to_ragged_array([part for part in parts if part.area])
    steps = np.diff(np.round(points.T * UNITS_A_DEGREE), prepend=0).astype(np.int32, order="C")
    return archive(steps=steps, rings=rings, polygons=polygons)


def population_content(path: Path) -> bytes:
    """`population.npz`, from GPW's gzipped ESRI grid of 1° cells."""
    people = np.loadtxt(path, skiprows=6)
    if people.shape != (180, 360):
        raise InputError(f"{path} is not a grid of 180 by 360 cells. Give the 1° population count.")
    return archive(people=people[::-1].clip(0).astype(np.float32))


def archive(**arrays: object) -> bytes:
    buffer = io.BytesIO()
    np.savez_compressed(buffer, format=1, **arrays)
    return buffer.getvalue()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--weather", type=Path, help="CelesTrak's SW-All.txt")
    parser.add_argument("--gravity", type=Path, help="EGM2008 as an ICGEM .gfc file")
    parser.add_argument("--land", type=Path, help="Natural Earth land as a GeoJSON MultiPolygon")
    parser.add_argument("--coast", type=Path, help="the same at 1:10 million, gzipped")
    parser.add_argument("--population", type=Path, help="GPW's 1° population count, gzipped")
    parser.add_argument("--out", type=Path, default=DATA_FOLDER, help="default: the package's")
    args = parser.parse_args()
    jobs = [
        ("space_weather.npz", weather_content, args.weather),
        ("egm2008.npz", gravity_content, args.gravity),
        ("land.geojson", land_content, args.land),
        ("coast.npz", coast_content, args.coast),
        ("population.npz", population_content, args.population),
    ]
    try:
        contents = {name: build(source) for name, build, source in jobs if source}
    except (InputError, json.JSONDecodeError) as error:
        parser.error(str(error))
    if not contents:
        parser.error("give at least one source file")
    for name, content in contents.items():
        write_atomically(args.out / name, content)
        print(args.out / name)


if __name__ == "__main__":
    main()
