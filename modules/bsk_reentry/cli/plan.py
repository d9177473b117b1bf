"""Say what a mission can reach and how well, and write its plan, schedule and report.

From high up, it says when steering is to take over from full drag, and plans from there.
"""

import argparse
from pathlib import Path

from bsk_reentry.cli.lifetime import add_lifetime_arguments
from bsk_reentry.cli.status import DONE, FAILED


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("mission", type=Path, metavar="MISSION.toml", help="the mission file")
    parser.add_argument("--out", type=Path, required=True, metavar="DIR", help="the output folder")
    add_lifetime_arguments(parser)


def run(args: argparse.Namespace) -> int:
    from bsk_reentry.cli.console import announce_compiling, brief, staged_progress
    from bsk_reentry.formats.mission_file import naming, read_mission
    from bsk_reentry.gnc.control.uplink import uplink_for
    from bsk_reentry.mission import (
        first_expected_miss,
        first_plan,
        handed_over,
        reach,
        satellite_of,
    )
    from bsk_reentry.physics.trajectory.lifetime import lifetime_of
    from bsk_reentry.report import lifetime_report
    from bsk_reentry.report.advice import leading_warning
    from bsk_reentry.report.attitude_report import attitude_summary
    from bsk_reentry.report.handover_report import describe_handover, handover_summary
    from bsk_reentry.report.plan_page import write_plan_page
    from bsk_reentry.report.plan_report import Approach, choice_summary, plan_briefing
    from bsk_reentry.report.result_folder import check_folder, new_result, optional_files
    from bsk_reentry.report.run_folder import plan_summary, reach_summary, write_plan
    from bsk_reentry.simulation.outlook import outlook_of

    with announce_compiling(), staged_progress() as stage:
        given = read_mission(args.mission)
        check_folder(args.out, "plan", optional_files(given))
        progress = stage("Working out the lifetime")
        life = lifetime_of(
            satellite_of(given), args.deadline_years, args.drag_sigma, None, progress
        )
        with naming(args.mission):
            stage("Planning")
            mission, handover = handed_over(given, life.decay)
            first, reachable = first_plan(mission), reach(mission)
            planned = first.plan
            stage("Working out the miss and the risk")
            outlook = outlook_of(mission, planned, first_expected_miss(mission, first))
            warning = leading_warning(outlook)

        stage("Writing the report")
        summary = plan_summary(outlook) | {"reach": reach_summary(reachable)}
        summary |= {"lifetime": life.findings(), "warning": warning or None}
        summary |= attitude_summary(planned) | choice_summary(first.choice)
        before, table = [], None
        if handover:
            summary["handover"] = handover_summary(given.epoch, handover, planned)
            before = describe_handover(given.epoch, handover, planned)
        elif not outlook.is_advised_against and (
            built := uplink_for(mission.onboard, planned).table
        ):
            table = built.data
        approach = Approach(given, lifetime_report.section_of(life), before)
        with new_result(args.out, summary) as staged:
            write_plan(mission, planned, table, staged)
            page = (
                args.out / write_plan_page(outlook, reachable, first.choice, approach, staged).name
            )

    brief(plan_briefing(outlook, reachable, first.choice, approach, args.out), page)
    breaks_keep_out = outlook.ground and outlook.ground.keep_out_violations
    return FAILED if breaks_keep_out or outlook.is_advised_against else DONE
