"""Download CelesTrak's current space weather file, for a mission's [weather] table."""

import argparse
from datetime import timedelta
from pathlib import Path

from bsk_reentry.cli.status import DONE


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--out",
        type=Path,
        default=Path("SW-Last5Years.csv"),
        metavar="FILE",
        help="where to save it; only a weather file is ever replaced (default: %(default)s)",
    )
    parser.add_argument("--url", help="another address to download from, such as a mirror")
    parser.add_argument(
        "--force", action="store_true", help="download even if the file is too new to have changed"
    )


def run(args: argparse.Namespace) -> int:
    from bsk_reentry.formats.weather_fetch import (
        CELESTRAK_URL,
        FRESH_HOURS,
        fetch_weather,
        is_fresh,
    )
    from bsk_reentry.physics.earth.weather import Source

    kept = not args.force and is_fresh(args.out)
    verb = "Kept" if kept else "Saved"
    weather = fetch_weather(args.out, CELESTRAK_URL if args.url is None else args.url, args.force)
    print(f"{verb} {args.out}, which covers {weather.first_day} to {weather.last_day}.")
    if kept:
        print(f"It is under {FRESH_HOURS} hours old. To download it all the same, add --force.")
    observed = (weather.source == Source.OBSERVED).nonzero()[0].tolist()
    if observed:
        print(f"Its last observed day is {weather.first_day + timedelta(days=observed[-1])}.")
    print(f'To use it, put files = ["{args.out.name}"] under [weather] in a mission beside it.')
    return DONE
