"""Runs the examples on a page of the manual, in order, as a reader would."""

import contextlib
import io
import re
import shlex
import subprocess
import sys
from typing import NamedTuple

from bsk_reentry.cli import main
from missions import ROOT

DOCS = ROOT / "docs"


class Ran(NamedTuple):
    printed: str
    names: dict  # of the Python


def examples(page):
    """The language and the code of each fenced block."""
    return re.findall(r"^```(\w+)\n(.*?)^```", (DOCS / page).read_text("utf-8"), re.S | re.M)


def run_examples(page, folder):
    """In a `folder` that stands for a clone. A block that begins with a file's name is saved."""
    (folder / "scenarios").symlink_to(ROOT / "scenarios")
    printed, names, variables = io.StringIO(), {}, {}
    with contextlib.chdir(folder), contextlib.redirect_stdout(printed):
        for language, code in examples(page):
            if file := re.match(r"# (\S+\.\w+)\n", code):
                (folder / file[1]).write_text(code, encoding="utf-8")
            elif language == "sh":
                for line in code.replace("\\\n", "").splitlines():
                    _run_line(line, variables)
            elif "__main__" in code:  # its workers import it
                (folder / "example.py").write_text(code, encoding="utf-8")
                print(subprocess.check_output([sys.executable, "example.py"], text=True))
            else:
                assert language == "python"
                exec(code, names)
    return Ran(printed.getvalue(), names)


def _run_line(line, variables):
    """Our own command runs in this process, which has its compiled code loaded."""
    if assigned := re.fullmatch(r"(\w+)=\$\((.*)\)", line):
        variables[f"${assigned[1]}"] = subprocess.check_output(assigned[2], shell=True, text=True)
        return
    program, *arguments = (variables.get(word, word).strip() for word in shlex.split(line))
    assert (program, main(arguments)) == ("bsk-reentry", 0), line
