import os
import threading
import time
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest

from bsk_reentry.cli import main
from bsk_reentry.formats import text, weather_fetch
from bsk_reentry.formats.weather_fetch import fetch_weather
from bsk_reentry.support.errors import InputError
from formats.input_samples import WEATHER_FILES, save

CURRENT = WEATHER_FILES["celestrak csv"].encode()
OLD = WEATHER_FILES["noaa"].encode()
ASKED = []
# Path: status, Content-Length, body.
REPLIES = {
    "/current": (200, len(CURRENT), CURRENT),
    "/unsized": (200, None, CURRENT),
    "/absent": (404, 0, b""),
    "/page": (200, None, b"<html>Please sign in</html>"),
    "/cut": (200, len(CURRENT) + 50, CURRENT),
    "/blocked": (403, None, b"<html><h1>Forbidden</h1>Wait \x1b[2Jtwo hours.</html>"),
    "/moved": (301, 0, b""),
    "/partial": (206, len(CURRENT), CURRENT),
    "/huge": (200, 10**9, b""),
}


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        ASKED.append(self.path)
        if self.path == "/silent":
            self.rfile.read()  # until the client gives up
            return
        status, length, body = REPLIES[self.path]
        self.send_response(status)
        if status == 301:
            self.send_header("Location", "/current")
        if length is not None:
            self.send_header("Content-Length", str(length))
        self.end_headers()
        self.wfile.write(body)


@pytest.fixture
def site(monkeypatch):
    ASKED.clear()
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}"
        server.shutdown()


def test_a_download_is_saved_unchanged_in_a_new_folder(tmp_path, site):
    weather = fetch_weather(tmp_path / "new" / "sw.csv", f"{site}/current")
    assert (tmp_path / "new" / "sw.csv").read_bytes() == CURRENT
    assert (weather.f107[0], weather.description) == (151.3, "sw.csv")


def test_an_older_weather_file_is_replaced(tmp_path, site):
    path = save(tmp_path, OLD)
    fetch_weather(path, f"{site}/unsized")
    assert path.read_bytes() == CURRENT


def test_any_other_file_is_kept(tmp_path, site):
    path = save(tmp_path, "seed = 1\n")
    with pytest.raises(InputError, match="so it is kept"):
        fetch_weather(path, f"{site}/current")
    assert path.read_text() == "seed = 1\n"


@pytest.mark.parametrize(
    ("page", "cause"),
    [
        ("absent", "404"),
        ("page", "not a space weather file"),
        ("page", 'says "Please sign in"'),
        ("blocked", "403 Forbidden, and says .Forbidden Wait .2Jtwo hours"),
        ("moved", '301.*points to "/current"'),
        ("partial", "answered 206"),
        ("cut", "cut short"),
        ("huge", "over the limit"),
    ],
)
def test_a_failed_download_leaves_the_old_file(tmp_path, site, page, cause):
    path = save(tmp_path, OLD)
    with pytest.raises(InputError, match=cause):
        fetch_weather(path, f"{site}/{page}")
    assert path.read_bytes() == OLD
    assert list(tmp_path.iterdir()) == [path]
    assert [f"/{page}"] == ASKED


@pytest.mark.parametrize(
    ("age_h", "flags", "downloads"), [(2.9, [], 0), (3.1, [], 1), (0, ["--force"], 1)]
)
def test_a_fresh_file_is_kept_unless_forced(tmp_path, site, capsys, age_h, flags, downloads):
    path = save(tmp_path, CURRENT)
    os.utime(path, (time.time() - 3600 * age_h,) * 2)
    assert main(["weather", "--out", str(path), "--url", f"{site}/current", *flags]) == 0
    assert len(ASKED) == downloads
    assert ("add --force" in capsys.readouterr().out) == (downloads == 0)


def test_a_silent_server_times_out(tmp_path, site, monkeypatch):
    monkeypatch.setattr(weather_fetch, "_SILENCE_TIMEOUT_S", 0.1)
    with pytest.raises(InputError, match="timed out"):
        fetch_weather(tmp_path / "sw.csv", f"{site}/silent")


def test_the_size_limit_holds_when_no_length_is_announced(tmp_path, site, monkeypatch):
    monkeypatch.setattr(text, "MAX_FILE_BYTES", 100)
    with pytest.raises(InputError, match="over the limit"):
        fetch_weather(tmp_path / "sw.csv", f"{site}/unsized")


def test_only_web_addresses_are_fetched(tmp_path):
    with pytest.raises(InputError, match="not a web address"):
        fetch_weather(tmp_path / "sw.csv", save(tmp_path, CURRENT).as_uri())


def test_a_destination_that_cannot_be_written_is_refused(tmp_path, site):
    with pytest.raises(InputError, match="Choose another path"):
        fetch_weather(save(tmp_path, "a file") / "sw.csv", f"{site}/current")
