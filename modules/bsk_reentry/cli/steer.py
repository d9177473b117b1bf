"""Make the next uplink from the fixes so far: one call for each ground contact."""

import argparse
from datetime import UTC, datetime
from pathlib import Path

from bsk_reentry.cli.fix_flags import add_fix_flags, fixes_from
from bsk_reentry.cli.status import DONE, FAILED
from bsk_reentry.formats.dates import parse_time
from bsk_reentry.support.errors import InputError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("mission", type=Path, metavar="MISSION.toml", help="the mission file")
    add(
        "--fixes",
        type=Path,
        nargs="+",
        action="extend",
        required=True,
        help="the logs of all fixes so far",
    )
    add("--commands", metavar="CSV", type=Path, help="required: what the device did, and when")
    add("--at", metavar="UTC", help="when the uplink begins (default: the newest fix or command)")
    add("--current", metavar="DIR", type=Path, help="the folder of the last uplink that was sent")
    add("--out", metavar="DIR", type=Path, required=True, help="the output folder")
    add_fix_flags(parser)


def run(args: argparse.Namespace) -> int:
    from bsk_reentry.cli.console import announce_compiling, brief
    from bsk_reentry.formats.command_log import read_commands
    from bsk_reentry.formats.mission_file import read_mission
    from bsk_reentry.operations.steer.records import read_records
    from bsk_reentry.operations.steer.steer import steer, uplink_start
    from bsk_reentry.report.contact_files import write_contact
    from bsk_reentry.report.contact_folder import check_inputs
    from bsk_reentry.report.contact_report import contact_briefing
    from bsk_reentry.report.result_folder import check_folder
    from bsk_reentry.report.whole_folder import UPLINK

    if args.commands is None:
        raise InputError(
            "--commands is missing. The fixes show only the product of Cb and density, so `steer` "
            "has to know what the device did. Give a CSV file with the columns utc and cb_m2_kg. "
            "If the device has stood still since before the first fix, one row will do."
        )
    at = None if args.at is None else _time_in(args.at)
    with announce_compiling():
        mission = read_mission(args.mission)
        check_folder(args.out, "steer", ["report.html"])
        check_inputs(args.out, [args.mission, args.commands, *args.fixes])
        commands = read_commands(args.commands, mission.vehicle)
        log = fixes_from(args.fixes, args)
        start, logs = uplink_start(log, commands, at), args.commands.parent
        records = read_records(args.current, args.out, logs, start, mission.control.has_table)
        try:
            contact = steer(mission, log, commands, at, datetime.now(UTC), records)
        except InputError as error:
            old = args.out / UPLINK
            caveat = f" {old} is still that of an earlier call." if old.exists() else ""
            raise InputError(f"{args.mission} with {args.fixes[0]}: {error}{caveat}") from None
        write_contact(contact, args.out)
    brief(contact_briefing(contact, args.out), args.out / "report.html")
    return DONE if contact.succeeds else FAILED


def _time_in(text: str) -> datetime:
    try:
        return parse_time(text)
    except ValueError as error:
        raise InputError(f"--at {text!r} {error}.") from None
