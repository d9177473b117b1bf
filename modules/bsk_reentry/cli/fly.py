"""Fly a mission in Basilisk, and write its data, figures and report."""

import argparse
from pathlib import Path

from bsk_reentry.cli.status import DONE, FAILED


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("mission", type=Path, metavar="MISSION.toml", help="the mission file")
    parser.add_argument(
        "--out",
        type=Path,
        required=True,
        metavar="DIR",
        help="the output folder; if it holds a plan, the flight goes in DIR/flight",
    )
    parser.add_argument(
        "--plan",
        type=Path,
        metavar="FILE",
        help="fly the plan.npz of `plan`, or simulate the uplink of `steer`",
    )


def run(args: argparse.Namespace) -> int:
    from bsk_reentry.cli.console import announce_compiling, brief, staged_progress
    from bsk_reentry.formats.mission_file import naming, read_mission
    from bsk_reentry.fsw.flight_software import TableSoftware
    from bsk_reentry.mission import starting_with
    from bsk_reentry.operations.steer.stored_uplink import simulated_uplink
    from bsk_reentry.physics.trajectory.plan import Plan
    from bsk_reentry.report.flight_logs import LOGS
    from bsk_reentry.report.flight_report import failure_of, flight_briefing, save_flight
    from bsk_reentry.report.result_folder import check_folder, flight_folder, optional_files
    from bsk_reentry.simulation.reentry_sim import ReentrySim

    with announce_compiling():
        mission = read_mission(args.mission)
        check_folder(flight_folder(args.out), "fly", [*optional_files(mission), *LOGS])
        plan = Plan.load(args.plan) if args.plan else None
        uplink = simulated_uplink(mission, plan, args.plan) if plan else None
        if uplink:
            mission = uplink.mission
        elif plan:
            mission = starting_with(mission, plan)
        with naming(args.mission), staged_progress() as stage:
            stage("Planning")
            sim = ReentrySim(mission, plan)
            if uplink and isinstance(sim.onboard, TableSoftware):
                sim.onboard.loader.given = uplink.table
            show = stage("Flying")
            flight = sim.fly(lambda flown_s, expected_s: show(flown_s / expected_s))
        report = save_flight(flight, args.out)
    brief(flight_briefing(flight, report.parent, uplink.note if uplink else ""), report)
    return FAILED if failure_of(flight) else DONE
