"""Say how long an orbit lasts, and when to go to full drag to meet a deadline."""

import argparse
from datetime import date
from pathlib import Path

from bsk_reentry.cli.status import DONE


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "mission", type=Path, metavar="MISSION.toml", help="a mission file; it needs no target"
    )
    parser.add_argument("--out", type=Path, required=True, metavar="DIR", help="the output folder")
    add_lifetime_arguments(parser)
    parser.add_argument(
        "--as-of",
        type=date.fromisoformat,
        metavar="YYYY-MM-DD",
        help="use no space weather of this day or later, to forecast as one would have then",
    )


def add_lifetime_arguments(parser: argparse.ArgumentParser) -> None:
    """The flags that `plan` has too."""
    parser.add_argument(
        "--deadline-years",
        type=float,
        default=5.0,
        metavar="YEARS",
        help="by when to be down, from the epoch (default: 5); 25 years is given beside it",
    )
    parser.add_argument(
        "--drag-sigma",
        type=float,
        default=0.2,
        metavar="SIGMA",
        help="the standard deviation of the lasting error in ln(drag) (default: 0.2)",
    )


def run(args: argparse.Namespace) -> int:
    from bsk_reentry.cli.console import announce_compiling, staged_progress
    from bsk_reentry.formats.lifetime_file import read_satellite
    from bsk_reentry.physics.trajectory.lifetime import lifetime_of
    from bsk_reentry.report import lifetime_report as report
    from bsk_reentry.report.result_folder import check_folder

    with announce_compiling():
        satellite = read_satellite(args.mission)
        check_folder(args.out, "lifetime")
        with staged_progress() as stage:
            progress = stage("Flying the lifetime")
            life = lifetime_of(
                satellite, args.deadline_years, args.drag_sigma, args.as_of, progress
            )
    page = report.write_lifetime(life, args.out)
    print(*report.describe_lifetime(life), *report.assumptions(life), sep="\n")
    print(f"The report is {page}, with the summary and the heights beside it.")
    return DONE
