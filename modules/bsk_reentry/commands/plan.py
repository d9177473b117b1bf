"""Say what a mission can reach and how well, and write its plan, schedule and maps."""

import argparse
from pathlib import Path

from bsk_reentry.commands import DONE, FAILED


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("mission", type=Path, metavar="MISSION.toml", help="the mission file")
    parser.add_argument("--out", type=Path, required=True, metavar="DIR", help="the output folder")


def run(args: argparse.Namespace) -> int:
    from bsk_reentry.commands.console import announce_compiling
    from bsk_reentry.formats.mission_file import naming, read_mission
    from bsk_reentry.formats.run_folder import check_folder, plan_notes, write_plan
    from bsk_reentry.mission.mission import plan, reach
    from bsk_reentry.report.plan_report import describe_outlook, describe_plan, write_outlook
    from bsk_reentry.simulation.outlook import outlook_of

    with announce_compiling():
        mission = read_mission(args.mission)
        check_folder(args.out, "plan")
        with naming(args.mission):
            planned, reachable = plan(mission), reach(mission)
            outlook = outlook_of(mission, planned)
        print(reachable, describe_plan(planned), *plan_notes(mission, planned), sep="\n")
        print(describe_outlook(outlook))
        write_plan(outlook, reachable, args.out)
        write_outlook(outlook, args.out)
    print(f"The plan, its schedule, its ephemeris and its maps are in {args.out}.")
    return FAILED if outlook.ground and outlook.ground.keep_out_violations else DONE
