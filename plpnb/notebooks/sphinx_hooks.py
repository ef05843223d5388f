"""The book's Sphinx extension: drops what serves no reader, and fits the book to print."""

import os
import sys
from typing import Any

from sphinx.application import Sphinx

from plpnb.notebooks.print_layout import arrange
from plpnb.notebooks.print_tables import fit_tables


def _drop_thebe(app: Sphinx, page: str, template: str, context: dict[str, Any], tree: Any) -> None:
    # jupyter-book always loads sphinx-thebe, whose script names an outside host and, being
    # added twice, logs an error on every page.
    context["script_files"][:] = [
        script
        for script in context["script_files"]
        if "thebe" not in f"{script.filename}{script.attributes}".lower()
    ]


def _skip_tuple_fields(
    app: Sphinx, what: str, name: str, member: object, *_: object
) -> bool | None:
    return True if (member.__doc__ or "").startswith("Alias for field") else None


def _await_notebooks(app: Sphinx, env: Any, docnames: list[str]) -> None:
    """Read last the pages that `rendering` has yet to write, each once it is named on stdin."""
    awaited, arrived = os.environ.get("PLPNB_AWAITED", "").splitlines(), set[str]()
    docnames.sort(key=lambda name: awaited.index(name) if name in awaited else -1)

    def wait(app: Sphinx, env: Any, name: str) -> None:
        while name in awaited and name not in arrived:
            arrived.add(sys.stdin.readline().rstrip("\n") or sys.exit(f"{name} never came"))

    app.connect("env-purge-doc", wait)  # the last event before a page's file is opened


def setup(app: Sphinx) -> dict[str, bool]:
    app.connect("env-before-read-docs", _await_notebooks)
    app.connect("html-page-context", _drop_thebe, priority=900)
    app.connect("autodoc-skip-member", _skip_tuple_fields)
    app.connect("doctree-resolved", arrange)
    app.connect("doctree-resolved", fit_tables)
    return {"parallel_read_safe": True, "parallel_write_safe": True}
