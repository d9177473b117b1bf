"""The flags of every command that reads a log of fixes."""

import argparse
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from bsk_reentry.formats.fix_log import FixLog


def add_fix_flags(parser: argparse.ArgumentParser) -> None:
    """Add --frame, --time-scale and --object."""
    parser.add_argument(
        "--frame", help="of a table that names none: ITRF, GCRF, EME2000, TEME, TOD or MOD"
    )
    parser.add_argument(
        "--time-scale", metavar="SCALE", help="of a table that names none: UTC, GPS, TAI, TT or TDB"
    )
    parser.add_argument("--object", help="its name or number, if a file holds several")


def fixes_from(paths: Path | Iterable[Path], args: argparse.Namespace) -> "FixLog":
    """The fixes in `paths`, read as those flags say."""
    from bsk_reentry.formats.fix_log import read_fixes

    return read_fixes(paths, args.frame, args.time_scale, args.object)
