import gzip
from datetime import UTC, datetime

import pytest

from bsk_reentry.formats.dates import parse_time
from bsk_reentry.formats.text import MAX_FILE_BYTES, read_text
from bsk_reentry.support.errors import InputError
from formats.input_samples import save


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-32"])
def test_unicode_encodings_and_line_ends_give_the_same_text(tmp_path, encoding):
    path = save(tmp_path, "name = Ørsted\r\nb\rc\n".encode(encoding))
    assert read_text(path) == "name = Ørsted\nb\nc\n"


def test_the_encoding_that_xml_declares_is_used(tmp_path):
    text = '<?xml version="1.0" encoding="windows-1252"?><a>Ørsted</a>'
    assert read_text(save(tmp_path, text.encode("cp1252"))) == text


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b" \r\n", "empty"),
        (gzip.compress(b"text", mtime=0)[:-9], "gzip archive is cut short"),
        (b"PK\x03\x04abc", "workbook"),
        (b"\x89PNG\0\0", "binary"),
        (b"abc\0\0\0", "NUL"),
    ],
)
def test_what_is_not_text_is_refused_with_the_cause(tmp_path, content, cause):
    with pytest.raises(InputError, match=cause):
        read_text(save(tmp_path, content))


@pytest.mark.parametrize(
    ("name", "cause"), [("absent", "no such file"), (".", "a folder"), ("a\0b", "not a valid path")]
)
def test_a_path_without_a_file_is_refused_with_the_cause(tmp_path, name, cause):
    with pytest.raises(InputError, match=cause):
        read_text(tmp_path / name)


def test_a_file_over_the_size_limit_is_refused(tmp_path):
    with (tmp_path / "big").open("wb") as file:
        file.truncate(MAX_FILE_BYTES + 1)
    with pytest.raises(InputError, match="limit of 64 MB"):
        read_text(tmp_path / "big")


@pytest.mark.parametrize(
    "text",
    [
        "2024-03-25T13:04:05.25",
        "2024-03-25 13:04:05,250Z",
        '"2024-03-25t13:04:05.250000000z"',
        "2024-085T13:04:05.25",
        "2024-03-25T15:34:05.25+02:30",
        "2024-03-25T05:04:05.25-0800",
        "2024/03/25 13:04:05.25 UTC",
        "25.03.2024 13:04:05.25",
        "25/03/2024 13:04:05.25",
        "3/25/2024 1:04:05.25 PM",
        "25 Mar 2024 13:04:05.25",
    ],
)
def test_spellings_of_one_time_agree(text):
    assert parse_time(text) == datetime(2024, 3, 25, 13, 4, 5, 250_000, tzinfo=UTC)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("01/02/2024 10:00:00", "day or the month first"),
        ("2024-03-25", "no time of day"),
        ("2023-02-29T00:00:00", "not a day of the calendar"),
        ("2023-366T00:00:00", "not a day of the calendar"),
        ("2023-02-20T25:00:00", "out of range"),
        ("0001-01-01T00:00:00", "outside the years"),
        ("45376.54", "not a date"),
    ],
)
def test_a_doubtful_time_is_refused_with_the_cause(text, cause):
    with pytest.raises(ValueError, match=cause):
        parse_time(text)
