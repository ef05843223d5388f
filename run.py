#!/usr/bin/env python3
"""Set up .venv if need be, then build the book, test it or open it. Needs only Python 3.11+."""

import argparse
import hashlib
import os
import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent
VENV = ROOT / ".venv"
PYTHON = VENV / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
# One more than the cores, since a worker is often waiting for a kernel or the browser.
WORKERS = str(min(os.cpu_count() or 1, 8) + 1)

# For each task: what it does, the extra it installs, and the modules it runs.
TASKS = {
    "book": ("build the book into _build/html", "", [["plpnb", "build"]]),
    "refresh": ("rerun the notebooks and store their outputs", "", [["plpnb", "refresh"]]),
    "lab": (
        "open the chapters in JupyterLab",
        "lab",
        [["jupyterlab", "book", "--LabApp.default_url=/lab/tree/chapters"]],
    ),
    "test": (
        "run ruff, mypy, pytest and nbval",
        "test",
        [
            ["ruff", "check"],
            ["ruff", "format", "--check"],
            ["mypy"],
            # A file stays with one worker, which then holds its kernel or builds its fixtures once.
            ["pytest", "-q", "-n", WORKERS, "--dist", "loadfile", "--nbval", "--nbval-current-env"],
        ],
    ),
}


def call(*arguments: str) -> None:
    # Work is spread over processes; threads within each would only compete with them.
    environment = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1", **os.environ}
    command = [str(PYTHON), "-m", *arguments]
    if status := subprocess.run(command, cwd=ROOT, env=environment).returncode:
        sys.exit(status)


def set_up(extra: str) -> None:
    """Install the pinned packages, unless these very pins are installed already."""
    if not PYTHON.exists():
        print("Making .venv", file=sys.stderr)
        try:
            venv.create(VENV, with_pip=True, symlinks=os.name != "nt")
        except (subprocess.CalledProcessError, SystemExit):
            PYTHON.unlink(missing_ok=True)
            sys.exit("Could not make .venv. On Debian or Ubuntu, install python3-venv first.")
    pins = b"".join((ROOT / name).read_bytes() for name in ["pyproject.toml", "constraints.txt"])
    wanted = hashlib.sha256(pins + os.fsencode(ROOT)).hexdigest()
    stamp = VENV / f"installed-{extra or 'book'}"
    if stamp.exists() and stamp.read_text() == wanted:
        return
    print("Installing the pinned packages", file=sys.stderr)
    call("pip", "install", "--quiet", "--disable-pip-version-check", "uv")
    target = f".[{extra}]" if extra else "."
    # Where Python may not write bytecode itself, every start would compile the libraries anew.
    options = ["-q", "--compile-bytecode", "-p", str(PYTHON), "-c", "constraints.txt"]
    call("uv", "pip", "install", *options, "-e", target)
    stamp.write_text(wanted)


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__,
        epilog="\n".join(f"{name:8} {task[0]}" for name, task in TASKS.items()),
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("task", choices=TASKS)
    parser.add_argument("options", nargs=argparse.REMAINDER, help="passed to the last step")
    arguments = parser.parse_args()
    _, extra, steps = TASKS[arguments.task]
    set_up(extra)
    call("compileall", "-q", "plpnb")  # which an editable install leaves out of its bytecode
    for step in steps[:-1]:
        call(*step)
    call(*steps[-1], *arguments.options)


if __name__ == "__main__":
    if sys.version_info < (3, 11):  # noqa: UP036
        sys.exit(f"plpnb needs Python 3.11 or later, and this is {sys.version.split()[0]}.")
    try:
        main()
    except KeyboardInterrupt:
        sys.exit(130)
