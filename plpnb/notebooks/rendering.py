"""Running jupyter-book on a staged copy of the sources, while the notebooks are still arriving."""

import os
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

import nbformat
from nbformat import NotebookNode

from plpnb.data import BUNDLED
from plpnb.errors import CheckFailed
from plpnb.notebooks import catalog

SETTINGS = ("_config.yml", "_toc.yml")

# Searching Sphinx's many small objects for garbage, also at exit, takes a quarter of its time.
_START = (
    "import atexit, gc; gc.disable(); atexit.register(gc.freeze); "
    "from jupyter_book.cli.main import main; main()"
)


def _docname(path: Path) -> str:
    return path.relative_to(catalog.ROOT).with_suffix("").as_posix()


def _copy_sources(stage: Path) -> None:
    unwanted = shutil.ignore_patterns(".*", "*.ipynb", "__pycache__")
    shutil.copytree(catalog.ROOT / "book", stage / "book", ignore=unwanted)
    for name in SETTINGS:
        shutil.copyfile(catalog.ROOT / name, stage / name)
    # The data page includes the licences from where a checkout has them.
    (stage / "plpnb/data/bundled").mkdir(parents=True)
    shutil.copy(BUNDLED / "LICENSES.md", stage / "plpnb/data/bundled")


@contextmanager
def jupyter_book(
    stage: Path, notebooks: Sequence[Path], builder: str
) -> Iterator[Callable[[Path, NotebookNode], None]]:
    """Build into ``stage/_build`` with warnings as errors, and give a function that takes a page.

    Sphinx reads the other pages first, and then each of `notebooks` once it has been handed over.
    `sphinx_hooks` does the waiting. Leaving the block waits for the build, or on an error stops it.
    """
    _copy_sources(stage)
    for path in notebooks:
        (stage / path.relative_to(catalog.ROOT)).touch()
    awaited = {"PLPNB_AWAITED": "\n".join(map(_docname, notebooks))}
    options = ["build", ".", "--builder", builder, "-W", "--keep-going", "-q"]
    with (
        tempfile.TemporaryFile("w+", encoding="utf-8", errors="replace") as stderr,
        subprocess.Popen(
            [sys.executable, "-c", _START, *options],
            bufsize=0,
            cwd=stage,
            env={**os.environ, "NO_COLOR": "1", "PYTHONUTF8": "1", **awaited},
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            stderr=stderr,
        ) as sphinx,
    ):

        def hand_over(path: Path, page: NotebookNode) -> None:
            nbformat.write(page, stage / path.relative_to(catalog.ROOT))
            with suppress(OSError):  # Sphinx has failed, and its log will say why
                sphinx.stdin.write(f"{_docname(path)}\n".encode())  # type: ignore[union-attr]

        try:
            yield hand_over
            print(f"Building the {builder} pages", file=sys.stderr)
            sphinx.communicate()
        finally:
            sphinx.kill()
        stderr.seek(0)
        log = stderr.read().replace(f"{stage}{os.sep}", "")
    if sphinx.returncode:
        raise CheckFailed(f"jupyter-book failed:\n{log.partition('Traceback')[0].strip() or log}")
