"""What follows a kill or a failure at each write, on disks with links and without."""

import errno
import itertools
import os
import shutil
from concurrent.futures import ThreadPoolExecutor

import pytest

from bsk_reentry.report.whole_folder import recover, replace_files, staging
from bsk_reentry.support.atomic import write_atomically
from cli.disks import WRITES, files_in, is_killed, is_plain, needs_fork, without_links

OLD = dict.fromkeys(["summary.json", "table.bin", "footprint.png", "figures/miss.png"], b"old")
NEW = dict.fromkeys(["summary.json", "table.bin", "plan.aem", "figures/miss.png"], b"new")


@pytest.fixture(params=[True, False], ids=["links", "no links"])
def has_links(request, monkeypatch):
    monkeypatch.setattr(os, "fsync", lambda _: None)  # only a power cut would show the difference
    if not request.param:
        without_links(monkeypatch)
    return request.param


def write(folder, files):
    with staging(folder) as staged:
        for name, data in files.items():
            write_atomically(staged / name, data)
        replace_files(folder, staged, OLD | NEW)


@needs_fork
@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*fork")
def test_after_a_kill_the_next_command_finds_one_whole_result_in_plain_files(tmp_path, has_links):
    for count in itertools.count():
        write(out := tmp_path / str(count), OLD)
        if not is_killed(lambda out=out: write(out, NEW), count):
            break
        found = files_in(out)
        if has_links:
            assert found in (OLD, NEW)
        else:
            assert "table.bin" in found and len(set(found.values())) == 1
        # A copy or a zip file has plain files and folders where the links were.
        copy = tmp_path / f"copy of {count}"
        shutil.copytree(out, copy, ignore=leading_nowhere)
        for folder in out, copy:
            recover(folder)
            assert files_in(folder) in (OLD, NEW) and is_plain(folder)
    assert count > 30 and files_in(out) == NEW


def leading_nowhere(folder, names):
    return [name for name in names if not os.path.exists(os.path.join(folder, name))]


@pytest.mark.slow
def test_a_failure_at_any_write_leaves_one_whole_result(tmp_path, has_links, monkeypatch):
    def failing(real):
        def call(*arguments, **options):
            if next(writes) == count:
                raise OSError(errno.EIO, "Input/output error")
            return real(*arguments, **options)

        return call

    failures = 0
    for count in itertools.count():
        write(out := tmp_path / str(count), OLD)
        writes = itertools.count()
        with monkeypatch.context() as patch:
            for name in WRITES:
                patch.setattr(os, name, failing(getattr(os, name)))
            try:
                write(out, NEW)
                assert files_in(out) == NEW
            except OSError:
                failures += 1
                assert files_in(out) in (OLD, NEW)
        if next(writes) <= count:
            break
    assert failures > 20


@needs_fork
def test_writers_at_the_same_time_take_turns(tmp_path, has_links):
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(write, itertools.repeat(tmp_path), [OLD, NEW] * 6))
    assert files_in(tmp_path) in (OLD, NEW) and is_plain(tmp_path)
