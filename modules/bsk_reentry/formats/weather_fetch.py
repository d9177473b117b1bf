"""Download of the current space weather file."""

import http.client
import time
import urllib.error
import urllib.request
from http import HTTPStatus
from pathlib import Path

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
_CHUNK_BYTES = 1 << 16


class _NoRedirects(urllib.request.HTTPRedirectHandler):
    def redirect_request(self, *_: object) -> None:
        return None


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
    try:
        request = urllib.request.Request(url, headers={"User-Agent": "bsk-reentry"})
        try:
            response = urllib.request.build_opener(_NoRedirects).open(
                request, None, _SILENCE_TIMEOUT_S
            )
        except urllib.error.HTTPError as refusal:
            response = refusal
        with response:
            if response.status != HTTPStatus.OK:
                raise _refused(response, url)
            return _read_body(response, url)
    except InputError:
        raise
    except (OSError, ValueError, OverflowError, http.client.HTTPException) as error:
        raise InputError(
            f"{url}: the download failed ({error}). Check the address and the connection, "
            "or save the file with a browser."
        ) from None


def _refused(response: http.client.HTTPResponse, url: str) -> InputError:
    try:
        body = response.read(_CHUNK_BYTES).decode(errors="replace")
    except (OSError, http.client.HTTPException):
        body = ""
    says = f", and says {quoted(body)}" if body.strip() else ""
    way_out = "See to the cause before you ask again: CelesTrak blocks clients that keep asking."
    if moved := response.headers.get("Location"):
        way_out = f"It points to {quoted(moved)}. If you trust that address, give it with --url."
    status = printable(f"{response.status} {response.reason}")[:80]
    return InputError(f"{url}: the server answered {status}{says}. {way_out}")


def _read_body(response: http.client.HTTPResponse, url: str) -> bytes:
    promised = response.length or 0
    check_size(promised, url)
    deadline = time.monotonic() + _TOTAL_TIMEOUT_S
    content = bytearray()
    while chunk := response.read1(_CHUNK_BYTES):
        content += chunk
        check_size(len(content), url)
        if time.monotonic() > deadline:
            raise TimeoutError(f"it took over {_TOTAL_TIMEOUT_S:g} s")
    if len(content) < promised:
        raise ConnectionError(f"it was cut short at {len(content)} of {promised} bytes")
    return bytes(content)
