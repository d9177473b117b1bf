"""Reading a folder as a user would, and what can befall it."""

import errno
import os
import signal

import pytest

WRITES = "mkdir", "fsync", "replace", "rename", "symlink", "unlink", "rmdir"
needs_fork = pytest.mark.skipif(not hasattr(os, "fork"), reason="it kills forked processes")


def files_in(folder):
    """What a user can read there."""
    paths = (path for path in folder.rglob("*") if path.is_file())
    names = {path.relative_to(folder).as_posix(): path for path in paths}
    return {name: path.read_bytes() for name, path in names.items() if "/." not in f"/{name}"}


def is_plain(folder):
    return not any(path.is_symlink() or path.name[0] == "." for path in folder.rglob("*"))


def is_killed(work, at_write):
    """Does the `work` in a process that is killed outright, just before one of its writes."""
    if pid := os.fork():
        status = os.waitpid(pid, 0)[1]
        assert os.WIFSIGNALED(status) or os.WEXITSTATUS(status) == 0
        return os.WIFSIGNALED(status)
    count = iter(range(at_write))

    def fatal(real):
        def call(*args, **options):
            if next(count, None) is None:
                os.kill(os.getpid(), signal.SIGKILL)
            return real(*args, **options)

        return call

    try:
        for name in WRITES:
            setattr(os, name, fatal(getattr(os, name)))
        work()
        os._exit(0)
    finally:
        os._exit(1)


def without_links(monkeypatch):
    """As on a FAT disk."""

    def refuse(*_, **__):
        raise OSError(errno.EPERM, "Operation not permitted")

    monkeypatch.setattr(os, "symlink", refuse)
