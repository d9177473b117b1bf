"""Download of the current space weather file."""

import time
from contextlib import suppress
from http import HTTPStatus
from pathlib import Path

import requests

from bsk_reentry.formats.records import printable
from bsk_reentry.formats.text import check_size, decode
from bsk_reentry.formats.weather_files import parse_weather, read_weather
from bsk_reentry.formats.wrong_file import quoted
from bsk_reentry.physics.earth.weather import Source, SpaceWeather
from bsk_reentry.support.atomic import write_atomically
from bsk_reentry.support.errors import InputError

CELESTRAK_URL = "https://celestrak.org/SpaceData/SW-Last5Years.csv"
FRESH_HOURS = 3  # the file changes with each three-hourly ap

_SILENCE_TIMEOUT_S = 30.0
_TOTAL_TIMEOUT_S = 300.0
_CHUNK_BYTES = 4096


def is_fresh(path: Path) -> bool:
    """Whether `path` is a record of observations that was saved too lately to have changed."""
    try:
        age_s = time.time() - path.stat().st_mtime
        return abs(age_s) < FRESH_HOURS * 3600 and Source.OBSERVED in read_weather(path).source
    except (OSError, ValueError):
        return False


def fetch_weather(destination: Path, url: str = CELESTRAK_URL, force: bool = False) -> SpaceWeather:
    """Download a weather file to `destination` and return its record.

    As CelesTrak asks, a fresh file is kept unless `force` is set, and any reply but 200 ends the
    attempt. Nothing is written unless the download is whole and reads as space weather, and the
    only file that is ever replaced is a weather file.
    """
    if not force and is_fresh(destination):
        return read_weather(destination)
    try:
        _check_replaceable(destination)
        content = _download(url)
        weather = parse_weather(decode(content, url), url, destination.name)
        write_atomically(destination, content)
    except OSError as error:
        raise InputError(f"{destination}: {error.strerror}. Choose another path.") from None
    return weather


def _check_replaceable(destination: Path) -> None:
    if not destination.exists():
        return
    try:
        read_weather(destination)
    except InputError:
        raise InputError(
            f"{destination} exists and does not read as a space weather file, so it is kept. "
            "Choose another name."
        ) from None


def _download(url: str) -> bytes:
    if not url.lower().startswith(("http://", "https://")):
        raise InputError(f"{url}: this is not a web address. Start it with https:// or http://.")
    content, deadline = bytearray(), time.monotonic() + _TOTAL_TIMEOUT_S
    try:
        with requests.get(
            url,
            headers={"User-Agent": "bsk-reentry"},
            timeout=_SILENCE_TIMEOUT_S,
            allow_redirects=False,
            stream=True,
        ) as response:
            if response.status_code != HTTPStatus.OK:
                raise _refused(response, url)
            check_size(response.raw.length_remaining or 0, url)
            for chunk in response.iter_content(_CHUNK_BYTES):
                content += chunk
                check_size(len(content), url)
                if time.monotonic() > deadline:
                    raise TimeoutError(f"it took over {_TOTAL_TIMEOUT_S:g} s")
    except InputError:
        raise
    except (OSError, ValueError) as error:
        is_cut = isinstance(error, requests.exceptions.ChunkedEncodingError)
        raise InputError(
            f"{url}: the download failed ({'it was cut short' if is_cut else error}). Check the "
            "address and the connection, or save the file with a browser."
        ) from None
    return bytes(content)


def _refused(response: requests.Response, url: str) -> InputError:
    body = ""
    with suppress(OSError):
        body = next(response.iter_content(_CHUNK_BYTES), b"").decode(errors="replace")
    says = f", and says {quoted(body)}" if body.strip() else ""
    way_out = "See to the cause before you ask again: CelesTrak blocks clients that keep asking."
    if moved := response.headers.get("Location"):
        way_out = f"It points to {quoted(moved)}. If you trust that address, give it with --url."
    status = printable(f"{response.status_code} {response.reason}")[:80]
    return InputError(f"{url}: the server answered {status}{says}. {way_out}")
