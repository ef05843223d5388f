"""`plpnb grade`: from an assignment folder and what was handed in, to a gradebook and its pages."""

import json
from collections import defaultdict
from collections.abc import Mapping, Sequence
from datetime import datetime
from pathlib import Path
from typing import Any

from tqdm import tqdm

from plpnb.errors import InputError
from plpnb.files import make_folder, write_whole
from plpnb.teaching import feedback, folder, overview, returns, unrecorded
from plpnb.teaching.course import note, some
from plpnb.teaching.folder import Assignment, Key
from plpnb.teaching.gradebook import Gradebook, Row
from plpnb.teaching.history import History
from plpnb.teaching.marking import Classmates
from plpnb.teaching.outcome import Examiner, Outcome, changes
from plpnb.teaching.owners import Owners
from plpnb.teaching.platforms import PLATFORMS
from plpnb.teaching.submissions import Submission, read_submissions


class _Outputs:
    """The paths that marking may write, all named after the gradebook."""

    def __init__(self, out: Path, keys: Sequence[Key]) -> None:
        def beside(end: str) -> Path:
            return out.with_name(f"{out.stem}-{end}")

        self.pages, self.history = beside("feedback"), beside("history.json")
        self.written, self.overview = beside("written.html"), beside("class.html")
        self.page = {k.student: self.pages / f"{folder.file_stem(k.student)}.html" for k in keys}
        self.returns = {
            name: (beside(f"{name}.csv"), beside(f"{name}.zip"))
            for name, platform in PLATFORMS.items()
            if platform.marks
        }
        self.listed = [out, self.pages, self.written, self.overview]
        self.all = [*self.listed, self.history, *(p for ps in self.returns.values() for p in ps)]


def _read_folder(assignment_folder: Path) -> tuple[Assignment, list[Key]]:
    assignment = folder.read_assignment(assignment_folder)
    if not (keys := folder.read_keys(assignment_folder)):
        raise InputError(f"{assignment_folder} has no keys; run plpnb assign again to finish it")
    for key in keys:
        if {*key.numbers, *key.words} != {question.name for question in assignment.questions}:
            path = folder.path_of(assignment_folder, "keys", key.student)
            raise InputError(f"{path} is the key to other questions; restore it from a copy")
    return assignment, keys


def _read_batches(
    assignment_folder: Path,
    assignment: Assignment,
    owners: Owners,
    sources: Sequence[Path],
    ours: Sequence[Path],
) -> list[list[Submission]]:
    def inspect(
        code: str, cells: list[dict[str, Any]], answers: dict[str, str]
    ) -> unrecorded.Unrecorded:
        key = owners.by_code.get(code) or next(iter(owners.by_code.values()))
        try:
            path = folder.path_of(assignment_folder, "handouts", key.student)
            handout = json.loads(path.read_bytes())["cells"]
        except (OSError, ValueError, KeyError, TypeError):
            handout = []  # then every cell may be the student's
        progress.update()
        return unrecorded.find(cells, answers, assignment.questions, handout)

    batches = []
    with tqdm(desc="Reading", unit=" notebooks", disable=None) as progress:
        for source in sources:
            if assignment_folder.resolve().is_relative_to(source.resolve()):
                raise InputError(
                    f"{source} holds the solutions too; give a folder of submissions alone"
                )
            batches.append(list(read_submissions(source, ours, inspect)))
            if not any(file.is_notebook or file.upload for file in batches[-1]):
                raise InputError(
                    f"{source} holds no notebooks; give the folder or zip of submissions"
                )
    return batches


def _place(files: Sequence[Submission], owners: Owners, gradebook: Gradebook) -> None:
    owners.place(files)
    for file in files:
        if not file.owner and (typed := gradebook.unmatched.get(file.identity)):
            if not (key := owners.typed(typed)):
                raise InputError(
                    f"the gradebook gives {file.file} to {typed!r}, which is nobody's id"
                )
            file.owner, file.by_hand = key.student, True
        # An upload that an earlier marking gave to the student whose handout it is stays theirs.
        earlier = gradebook.earlier.get(file.code)
        if not file.owner and earlier and earlier.facts["file"] == file.file:
            file.owner = owners.by_code[file.code].student


def _strays(files: Sequence[Submission]) -> list[Submission]:
    """Nobody's notebooks, and other files from an uploader who sent no notebook."""
    strays = [file for file in files if not file.owner]
    senders = {file.upload.senders for file in strays if file.upload and file.is_notebook}
    return [f for f in strays if f.is_notebook or (f.upload and f.upload.senders not in senders)]


def _unmatched_note(file: Submission, owners: Owners) -> str:
    whose = f" It is the handout of {key.label}." if (key := owners.by_code.get(file.code)) else ""
    why = "Its uploader is not on the roster, or has a namesake." if file.upload else "Nobody's."
    return f"{why}{whose} To have it marked, type an id under student."


def _outcomes(
    examiner: Examiner,
    gradebook: Gradebook,
    files: Sequence[Submission],
    known: set[str],
    pages: Mapping[str, Path],
) -> list[Outcome]:
    """Mark everyone, and enter them. The `known` students' earlier files are among `files`."""
    own, elsewhere = defaultdict(list), {file.code: file.file for file in files}
    for file in files:
        own[file.owner].append(file)
    outcomes, unsure = [], []
    for key in examiner.owners.by_code.values():
        outcome = examiner.examine(key, own[key.student])
        if not own[key.student] and key.code in elsewhere:
            outcome.flags["missing"] += f" Their handout came in as {elsewhere[key.code]}."
        changed: set[str] | None = set()
        if earlier := gradebook.earlier.get(key.code):
            is_known = key.student in known
            had_work = not is_known and earlier.facts["file"]
            quoted = (
                feedback.answers_on(pages[key.student], examiner.questions) if had_work else None
            )
            had_marks = any(mark != 0 for mark in earlier.marks.values())
            if had_work and not outcome.file.has_work and (had_marks or not outcome.file.file):
                new, outcome = outcome.file.file, examiner.keep(key, earlier, quoted)
                if new and new != outcome.file.file:
                    outcome.flags.setdefault("duplicate", f"Also handed in, and not marked: {new}.")
                elif other := next((f.owner for f in files if f.file == outcome.file.file), ""):
                    fault = "has no answers" if new else f"is placed with {other}"
                    outcome.flags.setdefault("duplicate", f"The present file of this name {fault}.")
            changed = changes(outcome, earlier, quoted)
        outcome.edits = gradebook.by_hand[key.code]
        unsure += [key.student] * (changed is None and bool(outcome.edits.marks))
        automatic = {name: mark.points for name, mark in outcome.marks.items()}
        outcome.row = gradebook.add(key, automatic, outcome.facts, outcome.digests, changed or ())
        outcomes.append(outcome)
    if unsure:
        fault = "without the old feedback pages, a changed written answer cannot be noticed"
        note(f"hand marks are kept; but {fault}, for {some(unsure)}")
    return outcomes


def _returns(
    assignment: Assignment,
    outcomes: Sequence[Outcome],
    files: Sequence[Submission],
    pages: Mapping[str, str],
    outputs: _Outputs,
) -> dict[Path, bytes]:
    """The marks and feedback for each platform that the roster or the uploads came from."""
    contents = {}
    keys = [outcome.key for outcome in outcomes]
    for platform, uploads in returns.in_use(keys, files):
        marks, replies = outputs.returns[platform.name]
        are_placed = not _strays(files)
        contents[marks] = returns.marks_file(platform, assignment, outcomes, uploads, are_placed)
        items = [(k, uploads.get(k.student), pages[k.student].encode()) for k in keys]
        contents[replies], left_out = returns.replies(platform, "feedback.html", items)
        if left_out:
            note(f"{replies} has no page for {some(left_out)}, who uploaded nothing there")
    return contents


def grade(
    assignment_folder: Path,
    source: Path | Sequence[Path],
    out: Path,
    encoding: str | None = None,
    *,
    due: datetime | None = None,
    withhold: bool = False,
) -> tuple[list[Row], list[Path]]:
    """Mark every student; return the gradebook's rows, and the paths written."""
    assignment, keys = _read_folder(assignment_folder)
    gradebook, owners = Gradebook(out, assignment.questions, keys, encoding), Owners(keys)
    outputs = _Outputs(out, keys)
    for path in [outputs.written, outputs.overview, *outputs.page.values()]:
        feedback.require_ours(path)
    history = History.read(outputs.history)
    # Deleting a student's row, or the whole gradebook, forgets what was handed in before.
    listed = {"", *(owners.by_code[code].student for code in gradebook.earlier)}
    history.files = [file for file in history.files if file.owner in listed]
    history.due = due.isoformat() if due else history.due * bool(gradebook.earlier)
    known = {file.owner for file in history.files} - {*history.kept}

    sources = [source] if isinstance(source, Path) else source
    batches = _read_batches(assignment_folder, assignment, owners, sources, outputs.all)
    history.number(batches)
    new = [file for batch in batches for file in batch]
    _place([*history.files, *new], owners, gradebook)
    history.merge(new, gradebook.unmatched, {key.student: key.code for key in keys})
    files = history.files = [f for f in history.files if f.owner or f.is_notebook or f.upload]

    due = datetime.fromisoformat(history.due) if history.due else None
    untimed = [f.owner for f in files if f.owner and not (f.upload and f.upload.time)]
    if due and untimed:
        note(f"--due cannot judge files whose names have no time: {some(untimed)}")
    examiner = Examiner(assignment.questions, owners, Classmates(assignment.questions, keys), due)
    outcomes = _outcomes(examiner, gradebook, files, known, outputs.page)
    history.kept = [outcome.key.student for outcome in outcomes if outcome.is_kept]
    for file in _strays(files):
        gradebook.add_unmatched(file.file, _unmatched_note(file, owners), file.identity)
    pages = {o.key.student: feedback.student_page(assignment, o, withhold) for o in outcomes}
    returned = _returns(assignment, outcomes, files, pages, outputs)
    for path in returned:
        if path.exists() and path.name not in history.wrote:
            raise InputError(f"plpnb did not make {path}; move it or choose another --out")
    history.wrote = sorted({*history.wrote, *(path.name for path in returned)})

    make_folder(outputs.pages)
    # The gradebook is the likeliest to be held open, and then nothing else may have changed.
    gradebook.write()
    history.write(outputs.history)
    for student, page in pages.items():
        write_whole(outputs.page[student], page)
    write_whole(outputs.written, feedback.written_page(assignment, out.name, outcomes))
    write_whole(outputs.overview, overview.class_page(assignment, outcomes))
    for path, content in returned.items():
        write_whole(path, content)
    return gradebook.rows, [*outputs.listed, *returned]
