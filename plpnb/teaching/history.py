"""What marking remembers between runs, so that a late batch can be marked without the first.

Format 1 is a JSON file beside the gradebook. It has the due time, the other files that marking
wrote, what was read from each submission, and the students whose marks are `kept` from a file that
is not among those.
"""

import json
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, fields
from pathlib import Path

from plpnb.errors import InputError
from plpnb.files import write_whole
from plpnb.teaching.submissions import Submission

_FORMAT = "marking-history-1"


@dataclass
class History:
    due: str = ""
    wrote: list[str] = field(default_factory=list)
    kept: list[str] = field(default_factory=list)
    files: list[Submission] = field(default_factory=list)

    @classmethod
    def read(cls, path: Path) -> "History":
        if not path.exists():
            return cls()
        try:
            content = json.loads(path.read_bytes())
            if content.pop("format") == _FORMAT:
                files = [Submission(**file) for file in content.pop("files")]
                return cls(**content, files=files)
        except (ValueError, TypeError, KeyError, AttributeError):
            pass
        raise InputError(
            f"{path} is damaged, or is not this plpnb's; move it, and give every batch again"
        )

    def write(self, path: Path) -> None:
        names = [found.name for found in fields(Submission)]
        files = [{name: getattr(file, name) for name in names} for file in self.files]
        write_whole(path, json.dumps({"format": _FORMAT, **vars(self), "files": files}) + "\n")

    def number(self, batches: Sequence[Sequence[Submission]]) -> None:
        """Number new files after all seen before, and recall how the rest were placed."""
        last = max((file.batch for file in self.files), default=0)
        seen = {file.identity: file for file in self.files}
        for number, batch in enumerate(batches, last + 1):
            for file in batch:
                file.batch = number
                if (earlier := seen.setdefault(file.identity, file)).by_hand:
                    file.owner, file.by_hand = earlier.owner, True
                file.batch = earlier.batch

    def merge(
        self, new: Sequence[Submission], listed: Collection[str], codes: Mapping[str, str]
    ) -> None:
        """Add placed files. An earlier one goes only if nothing is lost by that.

        `listed` has the identities of the files that the gradebook still lists as nobody's, and
        `codes` the code of each student's own handout.
        """
        fresh = {file.identity: file for file in new}
        sources = {file.source for file in new}
        contents = {(file.source, file.digest) for file in new if file.digest}
        names = {(file.source, file.file) for file in new}
        replaced = {(file.source, file.owner) for file in new if file.has_work}

        def stays(old: Submission) -> bool:
            # A classmate's copy of a student's own work is no renaming of it.
            is_renamed = (old.source, old.digest) in contents and old.code != codes.get(old.owner)
            if old.identity in fresh or is_renamed:
                return False
            if old.owner:
                # A file with no answers may still await the marker, and a PDF may hold the essays.
                is_overwritten = (old.source, old.file) in names and not old.has_work
                is_replaced = old.is_notebook and (old.source, old.owner) in replaced
                return not (is_overwritten or is_replaced)
            # A download may be overwritten by the next, but a folder is tidied on purpose.
            return old.identity in listed and not (
                old.source in sources and Path(old.source).is_dir()
            )

        self.files = [*filter(stays, self.files), *fresh.values()]
