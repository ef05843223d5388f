"""`plpnb assign`: draw, check and release a handout, a solution and a key for each student."""

import re
import tempfile
from collections import Counter
from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from pathlib import Path

from tqdm import tqdm

from plpnb.errors import CheckFailed, InputError
from plpnb.files import make_folder, write_whole
from plpnb.notebooks.catalog import stored_form
from plpnb.notebooks.execute import usable_cores
from plpnb.teaching import folder
from plpnb.teaching.course import Secret, note, some
from plpnb.teaching.folder import Assignment, Key, folded, path_of
from plpnb.teaching.marking import all_answers, mark
from plpnb.teaching.master import Draw, Master
from plpnb.teaching.roster import Roster, as_assigned
from plpnb.teaching.runner import Runner
from plpnb.teaching.sheet import DrawRejected

_MOST_DRAWS = 100
_RELEASED = ("handouts", "solutions")


@dataclass(frozen=True)
class Release:
    key: Key
    notebooks: dict[str, str]
    draw: Draw


@dataclass(frozen=True)
class _Setter:
    master: Master
    secret: Secret
    runner: Runner
    book: str = ""

    def draw(self, student: str) -> tuple[int, Draw]:
        """The first of this student's seeds that the master accepts, and what it gives."""
        reasons: Counter[str] = Counter()
        for attempt in range(_MOST_DRAWS):
            seed = self.secret.seed(self.master.name, student, attempt)
            try:
                return seed, self.master.draw(seed, self.runner)
            except DrawRejected as reason:
                reasons[str(reason)] += 1
        raise CheckFailed(
            f"{self.master.name} rejected {_MOST_DRAWS} draws in a row, most often because "
            f"{reasons.most_common(1)[0][0]}; try other parameters"
        )

    def try_the_seed(self) -> None:
        """Fail unless the data follow from the seed, and from nothing else."""
        seed, first = self.draw("")
        remedy = "draw everything from np.random.default_rng(seed)"
        if self.master.draw(seed, self.runner).data != first.data:
            raise CheckFailed(f"{self.master.name} gives other data from the same seed; {remedy}")
        if all(self.draw(" " * count)[1].data == first.data for count in range(1, 6)):
            raise CheckFailed(f"{self.master.name} gives everyone the same data; {remedy}")

    def prepare(self, student: str, name: str) -> Release:
        """Run the handout and the solution as a student would, and mark both."""
        master = self.master
        seed, draw = self.draw(student)
        code = "plpnb-" + self.secret.digest("code", master.digest, student, draw.data)[:16]
        label = Key(student, name, code, {}, {}).label
        handout, solution = (
            master.cut(label, code, draw, solved=s, book=self.book) for s in (False, True)
        )
        blank = stored_form(handout)
        if str(seed) in blank:
            raise CheckFailed(f"{master.name} gives the seed away; leave it out of sheet.give")
        try:
            self.runner.run("the blank handout", handout)
            self.runner.run("the solution", solution, figures=True)
        except CheckFailed as error:
            raise CheckFailed(
                f"{master.name}, student {student!r}: {error}\nOutside secret cells, use only "
                "what sheet.give hands over; and untagged cells cannot use a solution's variables"
            ) from None
        if given := all_answers(handout.cells):
            raise CheckFailed(
                f"{master.name}: the handout answers {', '.join(given)}; tag that cell solution"
            )
        answers = all_answers(solution.cells)
        words = {q.name: answers.get(q.name, "") for q in draw.questions if q.by_hand}
        key = Key(student, name, code, draw.key, words)
        for question in draw.questions:
            earned = mark(question, answers.get(question.name, ""), key).points
            if earned != (None if question.by_hand else question.points):
                raise CheckFailed(
                    f"{master.name}, student {student!r}: run on the handout's data, the solution "
                    f"gets {question.name} wrong. Compute the key from the values given"
                )
        notebooks = {"handouts": blank, "solutions": stored_form(solution)}
        return Release(key, notebooks, draw)


def one_off(master: Master) -> Release:
    """A checked sheet on data that no later call repeats."""
    with tempfile.TemporaryDirectory(prefix="plpnb-") as scratch:
        runner = Runner(master.notebook, Path(scratch))
        try:
            return _Setter(master, Secret(Path(scratch) / "unsaved"), runner).prepare("you", "")
        finally:
            runner.stop()
            runner.reap()


def _as_it_was(out: Path, master: Master) -> Master:
    """The folder's own copy of a shipped sheet, if an upgrade has changed the sheet since."""
    kept = out / "master" / f"{master.name}.ipynb"
    if not (master.is_shipped and kept.is_file()):
        return master
    was = Master(str(kept), master.parameter_texts)
    if was.digest != master.digest:
        note(f"the shipped sheet has changed, so this uses the class's copy, {kept}")
    return was


def _earlier(out: Path, master: Master, secret: Secret) -> Assignment | None:
    """The assignment that `out` holds, if any. It must be this very one."""
    if any(secret.path.resolve().is_relative_to((out / name).resolve()) for name in _RELEASED):
        raise InputError(f"students would get the key file {secret.path}; keep it elsewhere")
    if out.exists() and not out.is_dir():
        raise InputError(f"{out} is not a folder; choose another --out")
    if not (out / folder.MANIFEST).exists():
        for name in folder.SUBFOLDERS:
            if (out / name).exists() and any((out / name).iterdir()):
                raise InputError(f"plpnb did not make {out / name}; choose another --out")
        return None
    earlier = folder.read_assignment(out)
    kept = out / "master" / f"{earlier.sheet}.ipynb"
    if earlier.sheet != master.name:
        fault = f"of the sheet {earlier.sheet!r}"
    elif earlier.master_digest != master.digest:
        fault = f"from another version of this sheet. To add students, give {kept} as the sheet"
    elif earlier.parameters != master.parameters:
        was = [f"{k} = {v}" for k, v in earlier.parameters.items() if master.parameters[k] != v]
        fault = f"with {', '.join(was)}. To add students, give the same -p"
    elif earlier.secret_digest != secret.digest("secret"):
        found = "does not exist" if secret.is_new else "holds another"
        fault = f"from a secret, and {secret.path} {found}. To add students, give that key file"
    else:
        return earlier
    raise InputError(
        f"{out} holds handouts {fault}. They stay as they are; for new ones, choose another --out"
    )


def _start_folder(out: Path, master: Master, secret: Secret, assignment: Assignment) -> None:
    make_folder(out)
    secret.save()
    if not (out / folder.MANIFEST).exists():
        folder.write_record(out / folder.MANIFEST, assignment)
    for name in folder.SUBFOLDERS:
        make_folder(out / name)
    if not (kept := out / "master" / f"{master.name}.ipynb").exists():
        write_whole(kept, stored_form(master.notebook))


def _write(out: Path, release: Release, earlier: Key | None) -> None:
    """The key goes first, so that no handout is ever without one. Nothing is overwritten."""
    student = release.key.student
    paths = {name: path_of(out, name, student) for name in _RELEASED}
    if earlier is None:
        for path in paths.values():
            if path.exists() and release.key.code.encode() not in path.read_bytes():
                raise InputError(f"{path} is not from this assignment; move it")
        folder.write_record(path_of(out, "keys", student), release.key)
    elif earlier.code != release.key.code:
        raise CheckFailed(
            f"the sheet now draws other data for {student!r}, as can happen after numpy is "
            "upgraded. Restore that student's handout and solution from a copy"
        )
    for name, path in paths.items():
        if not path.exists():
            write_whole(path, release.notebooks[name])


def _as_listed(key: Key, roster: Roster) -> Key:
    """The key with what the roster says of its student. A barer roster takes nothing away."""
    return replace(
        key,
        name=roster[key.student] or key.name,
        platform=roster.platform or key.platform,
        listed=key.listed | roster.listed[key.student],
    )


def _still_to_do(out: Path, roster: Roster, keys: dict[str, Key]) -> list[str]:
    spelt = {folded(student): student for student in keys}
    for student in roster:
        if (other := spelt.get(folded(student), student)) != student:
            raise InputError(f"{student!r} already has a handout as {other!r}; spell the id so")
    if left := [student for student in keys if student not in roster]:
        note(f"{len(left)} no longer on the roster keep their handouts: {some(left)}")
    for student, key in keys.items():
        if student in roster and (listed := _as_listed(key, roster)) != key:
            folder.write_record(path_of(out, "keys", student), listed)
    return [
        student
        for student in roster
        if student not in keys or not all(path_of(out, n, student).exists() for n in _RELEASED)
    ]


def assign(
    master: Master,
    roster: Mapping[str, str],
    secret: Secret,
    out: Path,
    workers: int | None = None,
    book: str = "",
) -> int:
    """Make what `out` lacks for this roster, and return for how many students that was."""
    if book and not re.fullmatch(r"(https?|file)://[^\s<>]+", book):
        raise InputError(f"--book needs an address that starts with https://, not {book!r}")
    master = _as_it_was(out, master)
    assignment = _earlier(out, master, secret)
    if assignment and book and book != assignment.book:
        note("handouts that are already made keep their links")
    book = book or (assignment.book if assignment else "")
    keys = {key.student: key for key in folder.read_keys(out)}
    roster = as_assigned(roster if isinstance(roster, Roster) else Roster(roster), keys)
    if not (students := _still_to_do(out, roster, keys)):
        return 0
    with tempfile.TemporaryDirectory(prefix="plpnb-") as scratch:
        runner = Runner(master.notebook, Path(scratch))
        setter = _Setter(master, secret, runner, book)
        pool = ThreadPoolExecutor(min(workers or usable_cores(), len(students)))
        try:
            trial = None if assignment else pool.submit(setter.try_the_seed)
            releases = pool.map(setter.prepare, students, [roster[s] for s in students])
            with tqdm(
                total=len(students), desc="Assigning", unit="student", disable=None
            ) as progress:
                if trial:
                    trial.result()
                for release in releases:
                    for caution in [] if assignment else master.cautions(release.draw, book):
                        note(f"{master.name}: {caution}")
                    assignment = assignment or Assignment(
                        master.name,
                        master.parameters,
                        master.digest,
                        secret.digest("secret"),
                        release.draw.questions,
                        book,
                    )
                    if release.draw.questions != assignment.questions:
                        raise CheckFailed(
                            f"{master.name} must set everyone the same questions: keys and "
                            "mistakes may vary, but not titles, points, choices or tolerances"
                        )
                    _start_folder(out, master, secret, assignment)
                    release = replace(release, key=_as_listed(release.key, roster))
                    _write(out, release, keys.get(release.key.student))
                    progress.update()
        finally:
            runner.stop()
            pool.shutdown(cancel_futures=True)
            runner.reap()
    return len(students)
