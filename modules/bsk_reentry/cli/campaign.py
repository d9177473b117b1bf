"""Fly a Monte Carlo campaign, and write its rows, tables, figures and report.

The same command resumes a campaign that was stopped. With more cases or further controllers, it
adds them to the folder. A preset may carry overrides, as in paper:control_weight=1e11,step_s=300.
"""

import argparse
import sys
from pathlib import Path
from typing import TYPE_CHECKING

from bsk_reentry.cli.status import DONE, FAILED
from bsk_reentry.support.errors import InputError

if TYPE_CHECKING:
    from bsk_reentry.campaign.definition import Campaign
    from bsk_reentry.campaign.monte_carlo import ReentryMonteCarlo

_FLIGHT_OPTIONS = ("cases", "case", "seed", "control", "truth", "vehicle", "mission")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--cases", type=int, metavar="N", help="fly cases 0 to N - 1")
    add("--seed", type=int, metavar="S", help="case k depends only on this and k (default 1)")
    add(
        "--control",
        action="append",
        metavar="NAME",
        help="a control preset; repeat to compare several (default: the mission's, or precision)",
    )
    add("--truth", metavar="NAME", help="a truth preset (default: the mission's, or paper)")
    add("--out", type=Path, required=True, metavar="DIR", help="the campaign's folder")
    add("--vehicle", action="append", metavar="KEY=VALUE", help="override a vehicle setting")
    add("--mission", type=Path, metavar="FILE", help="disperse around this mission file")
    add_engine_arguments(parser)
    add("--case", type=int, metavar="K", help="fly only this case, with a flight's full output")
    add(
        "--from-csv",
        type=Path,
        nargs="+",
        metavar="FILE",
        help="fly nothing: make the tables, figures and report from these cases.csv files",
    )


def add_engine_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--engine", choices=("basilisk", "dask"), default="basilisk", help="default: basilisk")
    add("--scheduler", metavar="ADDRESS", help="a Dask scheduler (default: a local cluster)")
    add("--workers", type=int, metavar="W", help="local processes (default: one for each core)")


def check_engine(args: argparse.Namespace) -> None:
    if args.scheduler and args.workers is not None:
        raise InputError("--workers is for this machine, and --scheduler has its own. Keep one.")


def run(args: argparse.Namespace) -> int:
    if args.from_csv:
        return _rebuild(args)
    if args.cases is None and args.case is None:
        raise InputError("campaign: say how many cases to fly with --cases, or which with --case.")
    check_engine(args)
    campaign = _campaign(args)

    from bsk_reentry.campaign.monte_carlo import ReentryMonteCarlo

    runner = ReentryMonteCarlo(campaign, args.out, engine=args.engine, scheduler=args.scheduler)
    return fly_all(runner, args) if args.case is None else _fly_alone(runner, args.case)


def fly_all(runner: "ReentryMonteCarlo", args: argparse.Namespace) -> int:
    """Fly what the folder lacks, and print the tables."""
    if args.cases is not None:
        runner.setExecutionCount(args.cases)
    runner.setShowProgressBar(sys.stderr.isatty())
    if args.workers is not None:
        runner.setThreadCount(args.workers)
    try:
        crashed = runner.executeSimulations()
    except KeyboardInterrupt:
        print("Finished cases are saved. Run the same command to resume.", file=sys.stderr)
        raise
    print(runner.write_report())
    if crashed:
        count = runner.executionCount
        print(f"{len(crashed)} of {count} cases crashed; cases.csv gives each cause.")
    print(f"The report is {args.out / 'report.html'}, with cases.csv and the figures beside it.")
    return DONE if any(row.miss_km is not None for row in runner.rows()) else FAILED


def _fly_alone(runner: "ReentryMonteCarlo", case: int) -> int:
    outputs = runner.fly_alone(case)
    for row, folder in outputs:
        outcome = f", {row.miss_km:,.2f} km from the target. See {folder}" if folder else "."
        print(f"Case {case} with {row.control}: {row.status}{outcome}\n{row.cause}".strip())
    return DONE if all(row.status == "entered" for row, _ in outputs) else FAILED


def _rebuild(args: argparse.Namespace) -> int:
    from bsk_reentry.report.campaign.results import write_results
    from bsk_reentry.report.campaign.rows import read_rows

    if given := [name for name in _FLIGHT_OPTIONS if getattr(args, name) is not None]:
        raise InputError(f"--from-csv flies nothing, so --{given[0]} has no use. Leave one out.")
    print(write_results(read_rows(args.from_csv), args.out))
    print(f"The report is {args.out / 'report.html'}, with table.md and the figures beside it.")
    return DONE


def _campaign(args: argparse.Namespace) -> "Campaign":
    """The campaign, and the keys of each controller's overrides; under None, the truth's."""
    from bsk_reentry.campaign.definition import Campaign
    from bsk_reentry.campaign.overrides import parse_overrides, split_preset
    from bsk_reentry.formats.mission_file import read_mission
    from bsk_reentry.gnc.settings import control_preset
    from bsk_reentry.physics.truth import truth_preset
    from bsk_reentry.support.settings import is_given

    around = read_mission(args.mission) if args.mission else None
    default = around.control if around else control_preset()
    truth = around.truth if around and is_given(around, "truth") else None
    controls = {}
    for text in args.control or ():
        name, (preset, overrides) = "".join(text.split()), split_preset(text, "--control")
        controls[name] = control_preset(preset, **overrides)
    if args.truth is not None:
        preset, overrides = split_preset(args.truth, "--truth")
        truth = truth_preset(preset, **overrides)
    return Campaign(
        seed=1 if args.seed is None else args.seed,
        controls=controls or {default.preset: default},
        truth=truth,
        vehicle=parse_overrides(",".join(args.vehicle or ()), "--vehicle"),
        around=around,
    )
