"""Compiles C with the `ziglang` package's compiler, with every warning an error."""

import subprocess
import sys

STRICT = ["-std=c99", "-Wall", "-Wextra", "-pedantic", "-Wconversion", "-Wshadow", "-Werror"]


def compile_c(*arguments):
    command = [sys.executable, "-m", "ziglang", "cc", *STRICT, *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, text=True)
    if done.returncode:
        raise RuntimeError(done.stderr)
