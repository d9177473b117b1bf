"""What a file is, when it is not what was asked for: a server's reply, or another format."""

import html
import re

from bsk_reentry.formats.records import printable
from bsk_reentry.support.errors import InputError

_HEAD, _MAX_QUOTED = 20_000, 300  # characters
_PAGE = re.compile(r"<(?:!doctype html|html|head|title|h1|error)[\s>]", re.IGNORECASE)
_HIDDEN = re.compile(r"<(script|style)\b.*?(?:</\1>|$)", re.IGNORECASE | re.DOTALL)
_JSON_MESSAGE = re.compile(
    r'"(?:errors?|error_?(?:message|description)|message|msg|detail|reason|login)"'
    r'\s*:\s*(?:\[\s*)?"((?:[^"\\]|\\.)+)"',
    re.IGNORECASE,
)
_KNOWN = {
    r"RINEX VERSION": "a RINEX file of raw GNSS data",
    r"^\$G[A-Z]{4},": "a log of NMEA sentences with no GGA or GNS, which hold the position",
    r"^H1 +CPF": "an ILRS prediction (CPF)",
    r"^%=SNX": "a SINEX file",
    r"^%=ORBEX": "an ORBEX file",
    r"<Earth_Explorer_File": "an ESA Earth Explorer file",
    r"\$\$SOE|^JPL/HORIZONS": "a JPL Horizons table",
    r"^BEGIN[ \t]+(Attitude|Satellite|Scenario)": "an STK file other than an ephemeris",
    r"^FreeFlyer .{0,20}Ephemeris": "a FreeFlyer ephemeris",
    r"^(GMAT|Create) \w+[ .]\w+": "a GMAT script, not a report",
    r"^<> ?(SP VECTOR MESSAGE|VCM)": "a vector covariance message (VCM)",
    r"OPS_STATUS_CODE|\bRCS_SIZE\b.*\bLAUNCH_PIECE": "a satellite catalogue (SATCAT)",
    r"\bMSG_EPOCH\b|\bDECAY_EPOCH\b": "a decay or impact message from Space-Track",
    r"UT1-UTC": "a table of Earth orientation",
    r"F10, S10, M10, Y10|^DTC \d{4} ": "a file of JB2008's indices",
    r"^:Product: (?!.{0,20}(45|27).day)": "a NOAA product other than its 27- and 45-day forecasts",
    r'"predicted_f10\.7"|"time[-_]tag"': "a NOAA product other than its 27- and 45-day forecasts",
    r"STELA SOLAR|JJ/1950": (
        "STELA's file of solar activity, which does not say which of its days were observed"
    ),
    r"ECEF \(X,Y,Z\) Position": "the state of a Falcon's second stage, not that of its payload",
    r"fluxobsflux": "Penticton's table of flux, which has no ap",
    r"F10\.7_OBS|CssiSpaceWeather|^:Product: |F10\.7obs|\"f107\"": "a space weather file",
    r"^CCSDS_[A-Z]{3}_VERS|MEAN_MOTION|^1 \d{5}[A-Z] |^#[a-d][PV]\d{4} ": "an orbit file",
    r"^\[(vehicle|target|orbit)\]": "a mission file",
    r"^version https://git-lfs": "a Git LFS pointer (git lfs pull fetches the data)",
}


def is_web_page(text: str) -> bool:
    """Whether `text` is HTML, or a server's error in XML."""
    return bool(_PAGE.search(text[:_HEAD]))


def quoted(text: str) -> str:
    """The start of what a page, a JSON error or a plain text says, in quotes, fit to print."""
    text = text[: 10 * _HEAD]
    if is_web_page(text):
        text = html.unescape(re.sub(r"<[^<>]*>", " ", _HIDDEN.sub(" ", text)))
    elif messages := _JSON_MESSAGE.findall(text[:_HEAD]):
        text = " ".join(messages)
    text = printable(text)
    return f'"{text[:_MAX_QUOTED]}{"..." if text[_MAX_QUOTED:] else ""}"'


def wrong_file(text: str, place: str, problem: str, way_out: str) -> InputError:
    """The error for a file in which no reader found its format."""
    head = text[:_HEAD]
    if is_web_page(head) or _JSON_MESSAGE.search(head):
        return InputError(
            f"{place}: {problem}. It is a server's page or message, which says {quoted(text)}. "
            "See to that, and download the data again."
        )
    for pattern, name in _KNOWN.items():
        if re.search(pattern, head, re.IGNORECASE | re.MULTILINE):
            return InputError(f"{place}: {problem}. It looks like {name}. {way_out}")
    return InputError(f"{place}: {problem}. It reads {quoted(head)}. {way_out}")
