"""Text files as people save them, turned into clean text."""

import gzip
import io
import re
import stat
import zlib
from pathlib import Path

import charset_normalizer

from bsk_reentry.support.errors import InputError

MAX_FILE_BYTES = 64_000_000

_GZIP = b"\x1f\x8b"
_BINARY_KINDS = {
    _GZIP: "a gzip archive within another. Unpack it first",
    b"\x1f\x9d": "a Unix .Z archive. Unpack it first, with gunzip",
    b"BZh9": "a bzip2 archive. Unpack it first",
    b"\xfd7zXZ": "an xz archive. Unpack it first",
    b"\x89HDF": "an HDF5 or NetCDF file. Export the data as CSV",
    b"DAF/SPK": "a SPICE kernel. Export the orbit as an OEM",
    b"PK\x03\x04": "a zip archive or a workbook. Unpack it, or save the sheet as CSV",
    b"\xd0\xcf\x11\xe0": "an Office document. Save it as CSV or plain text",
    b"%PDF-": "a PDF. Give the data as plain text",
}
_PASTED = re.compile(r"^```\w*[ \t]*$|\x1b\[[\d;]*m", re.MULTILINE)  # code fences, colour codes
_PLAIN = {0xFEFF: "", 0xA0: " ", 0x202F: " "} | {0xFF10 + k: str(k) for k in range(10)}
_PLAIN |= {0xFF0D: "-", 0xFF0E: ".", 0xFF1A: ":"}  # full-width, like the digits before
_TAR_MARK = slice(257, 262)


def read_text(path: Path | str) -> str:
    """The text of a file, gzipped or not, with "\\n" line ends and no byte-order mark."""
    return decode(read_bytes(path), str(path))


def read_bytes(path: Path | str) -> bytes:
    """The content of a file that is within the size limit."""
    path = Path(path)
    try:
        status = path.stat()
        if not stat.S_ISREG(status.st_mode):
            kind = "a folder" if path.is_dir() else "a device or a pipe"
            raise InputError(f"{path}: this is {kind}. Give the path of a file.")
        check_size(status.st_size, str(path))
        content = path.read_bytes()
    except FileNotFoundError:
        raise InputError(f"{path}: there is no such file. Check the path.") from None
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}. Check the path and its permissions.") from None
    except InputError:
        raise
    except ValueError:
        raise InputError(f"{str(path)!r} is not a valid path. Check its characters.") from None
    return content


def check_size(size_bytes: int, place: str) -> None:
    """Refuse an input that is over the size limit."""
    if size_bytes > MAX_FILE_BYTES:
        raise InputError(
            f"{place}: the file is over the limit of {MAX_FILE_BYTES / 1e6:g} MB. "
            "Cut it down to the objects and dates that you need."
        )


def unpacked(content: bytes, place: str) -> bytes:
    """`content` without any gzip packing. Other archives and known binary formats are refused."""
    if content.startswith(_GZIP):
        content = _gunzipped(content, place)
    for magic, kind in _BINARY_KINDS.items():
        if content.startswith(magic):
            raise InputError(f"{place}: this is {kind}.")
    return content


def decode(content: bytes, place: str) -> str:
    """`content` as text.

    A legacy code page can only be guessed, so a character beyond ASCII may come out as another:
    the ° of Windows-1252 as ｰ, for one. No reader may depend on which it is.
    """
    decoded = charset_normalizer.from_bytes(unpacked(content, place)).best()
    if decoded is None:
        raise InputError(f"{place}: this is binary, or damaged text. Save it as UTF-8 text.")
    text = str(decoded)
    if "\0" in text:
        raise InputError(f"{place}: this is not text (it has NUL bytes). Save it as plain text.")
    # Files joined end to end have marks in the middle; web pages paste no-break spaces.
    text = text if text.isascii() else text.translate(_PLAIN)
    text = _PASTED.sub("", text.replace("\r\n", "\n").replace("\r", "\n"))
    if not text.strip():
        raise InputError(f"{place}: the file is empty. Save or download it again.")
    return text


def numbered_lines(text: str) -> list[tuple[int, str]]:
    """The lines that are not blank, stripped, each with its line number."""
    lines = enumerate(map(str.strip, text.split("\n")), start=1)
    return [(number, line) for number, line in lines if line]


def _gunzipped(content: bytes, place: str) -> bytes:
    try:
        content = gzip.GzipFile(fileobj=io.BytesIO(content)).read(MAX_FILE_BYTES + 1)
    except (OSError, EOFError, zlib.error):
        raise InputError(
            f"{place}: the gzip archive is cut short or damaged. Get it again."
        ) from None
    check_size(len(content), f"{place}, unpacked")
    if content[_TAR_MARK] == b"ustar":
        raise InputError(f"{place}: this is a tar archive. Unpack it, and give the files in it.")
    return content
