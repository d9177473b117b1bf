"""Runs a command, and kills it outright before each of its writes to a folder.

    python killed.py FOLDER COPIES plan mission.toml --out FOLDER

To run the command anew for each kill would take minutes. So the process forks just before it is
killed. The twin waits for the death, copies the folder as it was left to COPIES/1, COPIES/2 and so
on, and goes on to the next write. The last one prints the command's exit status.
"""

import os
import shutil
import signal
import sys
import time
from pathlib import Path

from bsk_reentry.cli import main

WRITES = {"os.mkdir", "os.rename", "os.symlink", "os.link", "os.remove", "os.rmdir", "os.truncate"}


def is_a_write(event, arguments, folder):
    opens_to_write = event == "open" and arguments[2] & (os.O_WRONLY | os.O_RDWR)
    if event not in WRITES and not opens_to_write:
        return False
    # `shutil.rmtree` gives a bare name, and the descriptor of its folder.
    is_in_a_tree = event in ("os.remove", "os.rmdir") and arguments[1] != -1
    return is_in_a_tree or any(str(each).startswith(str(folder)) for each in arguments[:2])


def kill_at_each_write(folder, copies):
    kills, is_copying = 0, False

    def hook(event, arguments):
        nonlocal kills, is_copying
        if is_copying or not is_a_write(event, arguments, folder):
            return
        victim = os.getpid()
        if os.fork():
            os.kill(victim, signal.SIGKILL)
        while os.getppid() == victim:
            time.sleep(0.001)
        kills, is_copying = kills + 1, True
        shutil.copytree(folder, copies / str(kills), symlinks=True)
        is_copying = False

    sys.addaudithook(hook)


if __name__ == "__main__":
    kill_at_each_write(Path(sys.argv[1]), Path(sys.argv[2]))
    print(main(sys.argv[3:]), flush=True)
    os._exit(0)  # Basilisk's threads, for which it would wait, ended with the first process
