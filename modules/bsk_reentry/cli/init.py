"""Write a commented mission file to start from."""

import argparse
import os
from datetime import UTC, datetime
from pathlib import Path

from bsk_reentry.cli.status import DONE
from bsk_reentry.support.atomic import write_atomically
from bsk_reentry.support.errors import InputError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "mission",
        type=Path,
        nargs="?",
        default=Path("mission.toml"),
        metavar="MISSION.toml",
        help="the file to write, which must not exist (default: %(default)s)",
    )
    parser.add_argument(
        "--orbit",
        type=Path,
        metavar="FILE",
        help="start from this element set, state or ephemeris (default: an example orbit, today)",
    )
    parser.add_argument("--object", help="its name or number, if that file holds several")
    parser.add_argument("--frame", help="that file's frame, if it names none")


def run(args: argparse.Namespace) -> int:
    from bsk_reentry.formats.orbits.reader import read_orbit
    from bsk_reentry.report.mission_template import mission_from_elements, mission_from_file

    if os.path.lexists(args.mission):
        raise InputError(f"{args.mission} exists, and is kept. Give another file name.")
    if args.orbit:
        orbit = read_orbit(args.orbit, args.object, frame=args.frame)
        for note in orbit.notes:
            print(f"Note: {note}")
        file = _seen_from(args.mission.parent, args.orbit)
        text = mission_from_file(file, args.object, args.frame, bool(orbit.name))
    elif args.object:
        raise InputError("--object chooses from an orbit file. Give that file with --orbit.")
    elif args.frame:
        raise InputError("--frame is that of an orbit file. Give that file with --orbit.")
    else:
        text = mission_from_elements(datetime.now(UTC).date())
    write_atomically(args.mission, text)
    print(f"Wrote {args.mission}. Put your own figures in it, then run `plan` or `fly` on it.")
    return DONE


def _seen_from(folder: Path, file: Path) -> Path:
    """A relative path if there is one, so that the two files can be moved together."""
    file, folder = file.parent.resolve() / file.name, folder.resolve()
    return Path(os.path.relpath(file, folder)) if file.anchor == folder.anchor else file
