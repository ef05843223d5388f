"""Building the book: execute the notebooks, render the pages, and swap in the result."""

import json
import shutil
import sys
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path

import nbformat
from nbformat import NotebookNode

from plpnb.errors import InputError
from plpnb.files import make_folder
from plpnb.notebooks import cache, catalog, launch
from plpnb.notebooks.edition import chapter_job
from plpnb.notebooks.execute import Job, execute
from plpnb.notebooks.pages import as_page
from plpnb.notebooks.parameters import read_parameter_file
from plpnb.notebooks.pdf import PDF_NAME, require_tex, typeset
from plpnb.notebooks.rendering import SETTINGS, jupyter_book

# Lists the files that a build made, so that the next one replaces only those.
_MANIFEST = ".plpnb-build.json"
_MANIFEST_FORMAT = 1
_CACHE = ".plpnb-cache"


def _jobs(parameter_file: Path | None) -> dict[Path, Job]:
    values = read_parameter_file(parameter_file) if parameter_file else {}
    by_path = {catalog.chapter_path(name): chosen for name, chosen in values.items()}
    folder = parameter_file.resolve().parent if parameter_file else None
    paths = catalog.notebooks("chapters", "reports", "audit").values()
    return {path: chapter_job(path, by_path.get(path, {}), folder) for path in paths}


def _is_chapter(path: Path) -> bool:
    return path.parent.name == "chapters"


def _files_in(folder: Path) -> set[str]:
    found = (path for path in folder.rglob("*") if path.is_symlink() or not path.is_dir())
    return {path.relative_to(folder).as_posix() for path in found} - {_MANIFEST}


def _readers_files(target: Path) -> set[str]:
    """What the reader added to an earlier build. A folder that no build made is refused."""
    if not target.exists() or (target.is_dir() and not any(target.iterdir())):
        return set()
    try:
        made = json.loads((target / _MANIFEST).read_text(encoding="utf-8"))["files"]
    except (OSError, ValueError, KeyError):
        raise InputError(f"plpnb did not make {target}; move it or choose another --out") from None
    return _files_in(target) - set(made)


def _swap_in(built: Path, target: Path) -> None:
    made = _files_in(built)
    for name in _readers_files(target):
        if name in made:
            raise InputError(f"plpnb did not make {target / name}, and needs that name; move it")
        (built / name).parent.mkdir(parents=True, exist_ok=True)
        shutil.copy2(target / name, built / name, follow_symlinks=False)
    manifest = {"format": _MANIFEST_FORMAT, "files": sorted(made)}
    (built / _MANIFEST).write_text(json.dumps(manifest), encoding="utf-8")
    previous = built.with_name("previous")
    try:
        if target.exists():
            target.rename(previous)
        built.rename(target)
    finally:
        if previous.exists() and not target.exists():
            previous.rename(target)


def _complete(
    texts: dict[Path, str], jobs: dict[Path, Job], workers: int | None, take: Callable[[Path], None]
) -> None:
    """Run the notebooks whose stored form `texts` lacks, and call `take` as each one is there."""
    stale = [path for path in texts if not texts[path]]
    for path in filter(texts.get, texts):
        take(path)

    def store(index: int, notebook: NotebookNode) -> None:
        texts[stale[index]] = catalog.stored_form(notebook)
        take(stale[index])

    if stale:
        execute([jobs[path] for path in stale], workers, store)


def _entry(path: Path) -> str:
    return f"{path.parent.name}-{path.stem}"


def _contents(target: Path) -> str:
    """A digest of what a build put in this folder, as it stands now."""
    return cache.files_digest(target, _files_in(target) - _readers_files(target))


def _audit_report(folder: Path) -> None:
    from plpnb.audit.reports import export, pages

    folder.mkdir()
    export.publish(folder / pages.REPORT)


def _site(
    stage: Path,
    texts: dict[Path, str],
    complete: Callable[[Callable[[Path], None]], None],
    repository: launch.Repository | None,
) -> Path:
    notebooks = {}
    with jupyter_book(stage / "html", list(texts), "html") as hand_over:

        def take(path: Path) -> None:
            notebooks[path] = nbformat.reads(texts[path], 4)
            buttons = repository.buttons(path.stem) if repository and _is_chapter(path) else ""
            hand_over(path, as_page(notebooks[path], printed=False, under_title=buttons))

        complete(take)
        if has_audit := any(path.parent.name == "audit" for path in texts):
            _audit_report(stage / "audit")
    site = stage / "html/_build/html"
    if has_audit:
        shutil.copytree(stage / "audit", site / "book/audit", dirs_exist_ok=True)
    for path, text in texts.items():
        # The download button offers the notebook itself, not the page made from it.
        (site / "_sources" / path.relative_to(catalog.ROOT)).write_bytes(text.encode())
    if repository:
        chapters = {path.stem: notebooks[path] for path in texts if _is_chapter(path)}
        launch.write_branch(site / launch.FOLDER, chapters, repository)
    (site / ".nojekyll").touch()
    return site


def _pdf(stage: Path, texts: dict[Path, str]) -> Path:
    with jupyter_book(stage / "pdf", list(texts), "latex") as hand_over:
        for path, text in texts.items():
            hand_over(path, as_page(nbformat.reads(text, 4), printed=True))
    return typeset(stage / "pdf/_build/latex")


def build(
    out: Path,
    parameter_file: Path | None = None,
    *,
    run_notebooks: bool = True,
    pdf: bool = False,
    workers: int | None = None,
    fresh: bool = False,
    repository: str | None = None,
) -> list[Path]:
    """Build the site into ``out/html`` and return what to open. A failure changes nothing there.

    Unless `fresh`, whatever an earlier build made from the very same inputs is kept.
    """
    if parameter_file and not run_notebooks:
        raise InputError("--params needs the chapters to run, so it cannot go with --no-execute")
    out = out.resolve()
    if out.is_relative_to(catalog.ROOT / "book"):
        raise InputError(f"{out} is among the book's sources; choose another --out")
    address = None if repository is None else launch.Repository(repository)
    jobs, kinds = _jobs(parameter_file), ["html", "pdf"] if pdf else ["html"]
    if pdf:
        require_tex()
    for kind in kinds:
        _readers_files(out / kind)
    make_folder(out)

    kept, software = cache.Cache(out / _CACHE, fresh=fresh), cache.software_digest()
    # Taken first, so that a file edited during the build counts as changed in the next.
    sources = cache.tree_digest(catalog.ROOT / "book"), cache.files_digest(catalog.ROOT, SETTINGS)
    inputs = {path: cache.job_digest(job, software) for path, job in jobs.items() if run_notebooks}
    if run_notebooks:
        texts = {path: kept.get(_entry(path), inputs[path]) or "" for path in jobs}
        if unchanged := sum(map(bool, texts.values())):
            print(f"{unchanged} of {len(jobs)} notebooks are unchanged", file=sys.stderr)
    else:
        texts = {path: catalog.stored_form(job.notebook) for path, job in jobs.items()}

    def whole() -> str:
        return cache.digest(software, sources, list(texts.values()), repository)

    # A notebook that has yet to run is empty here, which no earlier build has recorded.
    stale = [kind for kind in kinds if kept.get(kind, whole()) != _contents(out / kind)]
    complete = partial(_complete, texts, jobs, workers)

    # Beside the target, so that the swap is a rename within one file system.
    with tempfile.TemporaryDirectory(prefix="plpnb-staging-", dir=out) as scratch:
        stage = Path(scratch)
        made = {
            kind: _site(stage, texts, complete, address) if kind == "html" else _pdf(stage, texts)
            for kind in stale
        }
        for kind, folder in made.items():
            _swap_in(folder, out / kind)
            kept.put(kind, whole(), _contents(out / kind))
    for path, digest in inputs.items():
        kept.put(_entry(path), digest, texts[path])
    return [out / "html" / "index.html"] + [out / "pdf" / PDF_NAME] * pdf
