"""Text files as people save them, turned into clean text."""

import codecs
import gzip
import io
import re
import stat
import zlib
from pathlib import Path

from bsk_reentry.support.errors import InputError

MAX_FILE_BYTES = 64_000_000

# UTF-32 comes first, because its little-endian mark starts with that of UTF-16.
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "UTF-32",
    codecs.BOM_UTF32_BE: "UTF-32",
    codecs.BOM_UTF16_LE: "UTF-16",
    codecs.BOM_UTF16_BE: "UTF-16",
}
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
_RECEIVER_MESSAGE = re.compile(rb"\$G[A-Z](?:GGA|GNS|RMC),|[#<]BESTXYZ")
_LINE_NOISE = bytes(byte if byte in b"\t\n\r" or 32 <= byte < 127 else 32 for byte in range(256))
_TAR_MARK = slice(257, 262)
_XML_ENCODING = re.compile(rb"\s*<\?xml[^>]*encoding=[\"']([\w.-]+)")


def read_text(path: Path | str) -> str:
    """The text of a file, gzipped or not, with "\\n" line ends and no byte-order mark."""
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
    return decode(content, str(path))


def check_size(size_bytes: int, place: str) -> None:
    """Refuse an input that is over the size limit."""
    if size_bytes > MAX_FILE_BYTES:
        raise InputError(
            f"{place}: the file is over the limit of {MAX_FILE_BYTES / 1e6:g} MB. "
            "Cut it down to the objects and dates that you need."
        )


def decode(content: bytes, place: str) -> str:
    """`content` as text. The encoding is the one that it marks or declares, or else UTF-8."""
    if content.startswith(_GZIP):
        content = _unpacked(content, place)
    for magic, kind in _BINARY_KINDS.items():
        if content.startswith(magic):
            raise InputError(f"{place}: this is {kind}.")
    if not (content.isascii() and b"\0" not in content) and _RECEIVER_MESSAGE.search(content):
        # A serial port's capture has noise and binary messages between those in ASCII.
        content = content.translate(_LINE_NOISE)
    encoding = _encoding(content)
    try:
        text = content.decode(encoding)
    except (LookupError, UnicodeError) as error:
        raise InputError(_undecodable(content, place, encoding, error)) from None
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


def _unpacked(content: bytes, place: str) -> bytes:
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


def _encoding(content: bytes) -> str:
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if content.startswith(mark):
            return encoding
    if re.match(rb"(?:[\t-~]\0){4}", content):
        return "UTF-16-LE"
    if re.match(rb"(?:\0[\t-~]){4}", content):
        return "UTF-16-BE"
    declared = _XML_ENCODING.match(content)
    # A declaration that reads as ASCII and says UTF-16 is left over from before a conversion.
    if declared and not declared[1].upper().startswith(b"UTF"):
        return declared[1].decode()
    return "UTF-8"


def _undecodable(content: bytes, place: str, encoding: str, error: Exception) -> str:
    if not isinstance(error, UnicodeDecodeError):
        return f"{place}: the encoding {encoding} is not known. Save the file as UTF-8."
    if encoding == "UTF-8" and b"\0" in content:
        return f"{place}: this is a binary file. Give the data as plain text."
    line = content.count(b"\n", 0, error.start) + 1
    return f"{place}, line {line}: the text is not valid {encoding}. Save the file as UTF-8."
