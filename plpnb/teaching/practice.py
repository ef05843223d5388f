"""`plpnb practice`: a fresh sheet that marks itself, for a student who works alone."""

import itertools
import os
from pathlib import Path
from urllib.parse import quote

from plpnb.errors import InputError
from plpnb.files import make_folder, write_whole
from plpnb.notebooks import catalog
from plpnb.teaching import tutor
from plpnb.teaching.assign import one_off
from plpnb.teaching.master import Master

_INSTRUCTIONS = """This is a practice sheet, with its own data. First run the next two cells.

Put each result into its `sheet.answer(...)`, and run the cell. It says at once whether the answer
is right, and names the mistake if it is a common one. If you are stuck, `sheet.reveal("NAME")`
gives one answer, and the worked solution is in the file beside this one."""


def _solution_of(path: Path) -> Path:
    return path.with_name(f"{path.stem}-solution.ipynb")


def practice(master: Master, out: Path | None = None) -> list[Path]:
    """Write a sheet on fresh data and its worked solution, and return their paths."""
    if out is None:
        numbered = (Path(f"{master.name}-practice-{n}.ipynb") for n in itertools.count(1))
        out = next(p for p in numbered if not (p.exists() or _solution_of(p).exists()))
    if out.suffix != ".ipynb":
        raise InputError(f"--out names the notebook, so it must end in .ipynb, not {out.name!r}")
    if taken := [path for path in (out, _solution_of(out)) if path.exists()]:
        raise InputError(f"{taken[0]} exists, and may hold your work; choose another --out")
    release = one_off(master)

    def address(chapter: str) -> str:
        path = catalog.ROOT / "book" / "chapters" / f"{chapter}.ipynb"
        try:
            return quote(Path(os.path.relpath(path, out.resolve().parent)).as_posix())
        except ValueError:  # on another drive
            return path.as_uri()

    setup = (
        "# Set-up. The key is packed, so that you do not read it by accident.\n"
        "import numpy as np\n\nfrom plpnb.teaching.tutor import Tutor\n\n"
        f'sheet = Tutor("""{tutor.pack(release.draw.questions, release.key)}""")'
    )
    sheet = master.cut_with(_INSTRUCTIONS, setup, release.draw, False, address)
    make_folder(out.parent)
    write_whole(_solution_of(out), release.notebooks["solutions"])
    write_whole(out, catalog.stored_form(sheet))
    return [out, _solution_of(out)]
