"""A sheet's master notebook, and the handout and solution that are cut from it."""

import copy
import difflib
import hashlib
import inspect
import json
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import nbformat
from nbformat import NotebookNode
from nbformat.v4 import new_code_cell, new_markdown_cell
from papermill.parameterize import parameterize_notebook

from plpnb.errors import InputError, require_choice
from plpnb.notebooks import catalog
from plpnb.notebooks.catalog import tags
from plpnb.notebooks.parameters import checked, declared
from plpnb.results import escape_markdown
from plpnb.teaching import wording
from plpnb.teaching.folder import Question
from plpnb.teaching.gradebook import FIXED_COLUMNS
from plpnb.teaching.marking import printed_answers
from plpnb.teaching.runner import Runner
from plpnb.teaching.sheet import Form

_HANDOUT_FORMAT = 1
_FORM = inspect.getsource(Form)
_PRIVATE = {"parameters", "secret"}
_EXPORT = "sheet.check()  # the master's Sheet must be named sheet\nsheet._export()"
_INSTRUCTIONS = """This copy is for **{student}**. Its data are yours alone.

Work in the cells provided, adding more if you like, and put each result into its
`sheet.answer(...)`. Pass the variable itself, not a rounded copy. Only what those lines print is
marked, and your code is not run again. So before you hand in, **restart the kernel, run all
cells, read the last output, and save**. Start by running the next two cells, unchanged."""


@dataclass(frozen=True)
class Draw:
    """One run of a master: the data as source code, the key, and what each cell answered."""

    data: dict[str, str]
    questions: list[Question]
    key: dict[str, dict[str, Any]]
    answered: list[list[str]]
    values: dict[str, Any] = field(default_factory=dict)


def _read(path: Path) -> NotebookNode:
    try:
        notebook = nbformat.reads(path.read_bytes().decode("utf-8-sig"), as_version=4)
        return nbformat.reads(catalog.stored_form(notebook), as_version=4)
    except OSError as error:
        raise InputError(f"cannot read the sheet {path}: {error.strerror}") from None
    except (ValueError, TypeError, KeyError, AttributeError, nbformat.ValidationError):
        raise InputError(f"{path} is not a Jupyter notebook") from None


class Master:
    """A shipped sheet by name, or a notebook by path, with the parameters of one assignment."""

    def __init__(self, sheet: str, parameter_texts: Mapping[str, str]) -> None:
        shipped = catalog.notebooks("sheets")
        self.is_shipped, self.parameter_texts = sheet in shipped, parameter_texts
        path = Path(sheet)
        if sheet in shipped or not (path.suffix or path.is_file()):
            path = shipped[require_choice("sheet", sheet, shipped)]
        self.name, self.notebook = path.stem, _read(path)
        self.notebook.cells = [
            c for c in self.notebook.cells if "injected-parameters" not in tags(c)
        ]
        for cell in self.notebook.cells:
            cell.metadata.tags = tags(cell)  # papermill expects them on every cell
            if cell.cell_type == "code":
                cell.outputs, cell.execution_count = [], None
        self._check_tags()
        self._public = [
            (cell.cell_type, wording.without_solutions(cell, self.name))
            for cell in self.notebook.cells
            if not {*_PRIVATE, "solution"} & {*tags(cell)}
        ]
        try:
            defaults = {name: found.default for name, found in declared(self.notebook).items()}
        except (SyntaxError, ValueError) as error:
            raise InputError(f"{self.name}, parameters cell: {error}") from None
        if defaults.pop("seed", None) is None:
            raise InputError(f"{self.name} needs a cell tagged parameters, with seed: int = 1")
        if "seed" in parameter_texts:
            raise InputError("each student's seed comes from the key file, so -p cannot set it")
        chosen = checked(self.name, self.notebook, parameter_texts, from_text=True)
        self.parameters = json.loads(json.dumps(defaults | chosen))
        content = [(cell.cell_type, tags(cell), cell.source) for cell in self.notebook.cells]
        self.digest = hashlib.sha256(json.dumps(content).encode()).hexdigest()

    def cautions(self, draw: Draw, book: str) -> list[str]:
        """What the instructor should know before releasing the handouts."""
        code, prose = (
            "\n".join(source for its_kind, source in self._public if its_kind == kind)
            for kind in ("code", "markdown")
        )
        found = []
        if re.search(r"(?m)^\s*(import|from) plpnb\b", code):
            found.append("the handout imports plpnb, so students must install it")
        if re.search(r"(?m)^[^#\n]+\S *# *SOLUTION\b", code):
            found.append("a line that ends in # SOLUTION stays in the handout; use BEGIN and END")
        if left := wording.SLOT.search(wording.filled(prose, draw.values)):
            found.append(f"{left[0]} stays as it is, for sheet.give has no such number or text")
        if not book and wording.CHAPTER.search(prose):
            found.append("the handout names its chapter; to link it, give --book with the address")
        return found

    def _check_tags(self) -> None:
        used = [tag for cell in self.notebook.cells for tag in tags(cell)]
        ours = [*_PRIVATE, "solution"]
        for tag in set(used) - set(ours):
            # A mistyped tag would leave its cell in the handout.
            if near := difflib.get_close_matches(tag.lower(), ours, n=1, cutoff=0.75):
                raise InputError(f"{self.name} has a cell tagged {tag!r}; write {near[0]!r}")
        if used.count("parameters") != 1 or not {"secret", "solution"} <= set(used):
            raise InputError(
                f"{self.name} is not a master: it needs one cell tagged parameters, and cells "
                "tagged secret and solution. The teaching guide shows how to write one"
            )

    def draw(self, seed: int, runner: Runner) -> Draw:
        """Run the master with this seed. It raises `DrawRejected` if it dislikes the data."""
        notebook = copy.copy(self.notebook)
        notebook.metadata = nbformat.from_dict({"papermill": {}})
        notebook.cells = [copy.copy(cell) for cell in notebook.cells]
        cells, export = list(notebook.cells), new_code_cell(_EXPORT)
        values = self.parameters | {"seed": seed}
        notebook = parameterize_notebook(notebook, values, kernel_name="python3", language="python")
        notebook.cells.append(export)
        runner.run(self.name, notebook)
        found = json.loads(export.outputs[0].text.splitlines()[-1])
        questions = [Question(**fields) for fields in found["questions"]]
        if not questions or not found["data"]:
            raise InputError(f"{self.name} must call sheet.give and sheet.ask in a secret cell")
        if taken := [question.name for question in questions if question.name in FIXED_COLUMNS]:
            raise InputError(f"{self.name}: the gradebook uses the name {taken[0]!r}; rename it")
        answered = [list(printed_answers(cell)) for cell in cells]
        return Draw(found["data"], questions, found["key"], answered, found["values"])

    def cut(
        self, student: str, code: str, draw: Draw, *, solved: bool, book: str = ""
    ) -> NotebookNode:
        """The handout, or the solution. `book` is the address at which students read the book."""
        sizes = {question.name: question.form for question in draw.questions}
        form = (
            f"# Set-up of handout {code}\nimport numpy as np\n\n\n"
            f"{_FORM}\n\nsheet = Form({sizes!r})"
        )
        instructions = _INSTRUCTIONS.format(student=escape_markdown(student))
        return self.cut_with(instructions, form, draw, solved, wording.on_site(book))

    def cut_with(
        self, instructions: str, setup: str, draw: Draw, solved: bool, address: wording.Address
    ) -> NotebookNode:
        """Cells are made afresh, so no metadata comes along. The data follow the `setup` code."""
        questions = {question.name: question for question in draw.questions}
        data = "\n".join(f"{name} = {source}" for name, source in draw.data.items())
        opening = [
            new_markdown_cell(instructions),
            new_code_cell(setup, metadata={"tags": ["hide-input"]}),
            new_code_cell(f"# Your data\n{data}"),
        ]
        cells: list[NotebookNode] = []
        for cell, answered in zip(self.notebook.cells, draw.answered, strict=True):
            private = _PRIVATE & set(tags(cell))
            if cell.cell_type == "code" and (not private or "secret" in private):
                cells += opening
                opening = []
            if private:
                continue
            source = ""
            if solved or "solution" not in tags(cell):
                source = cell.source if solved else wording.without_solutions(cell, self.name)
                if cell.cell_type == "markdown":
                    source = wording.linked(wording.filled(source, draw.values), address)
                cells.append(nbformat.from_dict({**cell, "source": source, "metadata": {}}))
            if source != cell.source:
                lost = [n for n in answered if not re.search(rf"answer\(\s*.{n}\b", source)]
                cells += [wording.stub(questions[name]) for name in lost]
        cells.append(new_code_cell("sheet.check()"))
        if cells[-2].source.strip() == cells[-1].source:
            cells.pop()
        return nbformat.from_dict(
            {"nbformat": 4, "cells": cells, "metadata": {"plpnb": {"format": _HANDOUT_FORMAT}}}
        )
