"""Whose each file is. Where that is in doubt it is nobody's, and the instructor decides."""

import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING

from plpnb.teaching.folder import Key, file_stem, folded
from plpnb.teaching.platforms import PLATFORMS, Platform, Sender, number_in
from plpnb.teaching.roster import letters, name_of, other_ids, spellings

if TYPE_CHECKING:
    from plpnb.teaching.submissions import Submission


def account_of(key: Key, platform: Platform) -> str:
    """The student's number on this platform, if the roster was the platform's."""
    return number_in(key.listed.get(platform.account, "")) * (key.platform == platform.name)


def _only(keys: Iterable[Key]) -> Key | None:
    distinct = {key.student: key for key in keys}
    return distinct.popitem()[1] if len(distinct) == 1 else None


class Owners:
    """Places a platform's file by its uploader alone; any other by its name, then its code."""

    def __init__(self, keys: Sequence[Key]) -> None:
        self.by_code = {key.code: key for key in keys}
        self.by_student = {key.student: key for key in keys}
        self._by_account: dict[tuple[str, str], list[Key]] = defaultdict(list)
        self._by_name: dict[str, list[Key]] = defaultdict(list)
        self._by_id: dict[str, list[Key]] = defaultdict(list)
        for key in keys:
            if platform := PLATFORMS.get(key.platform):
                self._by_account[key.platform, account_of(key, platform)].append(key)
            for spelling in spellings(name_of(key.student, key.name)):
                self._by_name[spelling].append(key)
            for other in other_ids(key.platform, key.listed).values():
                self._by_id[folded(other)].append(key)
        self._by_id |= {folded(s): [k] for k in keys for s in (k.student, file_stem(k.student))}

    def _with_id(self, *texts: str) -> list[Key]:
        return [key for text in texts for key in self._by_id.get(folded(text), [])]

    def _with_name(self, name: str) -> list[Key]:
        return self._by_name.get(letters(name), [])

    def typed(self, student: str) -> Key | None:
        """The student with this id, as a spreadsheet's cell has it: 007 may have become 7."""
        student = student.removeprefix("'")
        alike = (k for s, k in self.by_student.items() if s.lstrip("0") == student.lstrip("0"))
        return _only(self._with_id(student) or alike)

    def _sender(self, sender: Sender, platform: Platform) -> Key | None:
        if sender.account and (known := self._by_account.get((platform.name, sender.account))):
            return _only(known)
        for login in filter(None, sender.logins):
            if known := self._with_id(login):
                return _only(known)
        # Some sites put an id before the name, and a roster may have Canvas's numbers for ids.
        # Either may match by chance, so the name must not disagree.
        hints = [
            sender.name,
            sender.name.partition(" ")[0],
            sender.account * (platform.name == "canvas"),
        ]
        fits = [
            key
            for key in self._with_id(*filter(None, hints))
            if not (name := name_of(key.student, key.name))
            or any(spelling in letters(sender.name) for spelling in spellings(name))
        ]
        key = _only(fits or self._with_name(sender.name))
        # Someone with another number is a namesake.
        return None if key is None or (sender.account and account_of(key, platform)) else key

    def _by_file_name(self, path: str, coded: Key | None) -> Key | None:
        *folders, file = path.split("/")
        stem = re.sub(r"(?i)\.ipynb.*|\.[a-z]+$", "", file)
        bare = re.sub(r"(-\d| ?\(\d+\))$", "", stem)
        folders = [re.sub(r"(?i)\.zip$", "", folder) for folder in folders]
        # Short ids are not looked for among words, where "sheet 1" would name student 1.
        words = [word if len(word) > 2 else "" for word in re.split(r"[\W_]+", folded(bare))]
        ends = words[:1] + words[-1:]
        for clue in [
            self._with_id(*folders),
            self._with_id(stem) or self._with_id(bare),
            self._with_id(*ends) if " " not in bare else [],
            self._with_name(stem),
        ]:
            if clue:
                return coded if coded in clue else _only(clue)
        # A number in a title, as in "STAT 108 homework", may be an id only by chance.
        doubts = self._with_id(*(ends if " " in bare else words))
        if coded is None:
            return _only(doubts)
        return None if doubts and coded not in self._with_id(*words) else coded

    def of(self, submission: "Submission") -> Key | None:
        coded = self.by_code.get(submission.code)
        if not (upload := submission.upload):
            return self._by_file_name(submission.file, coded)
        senders = [self._sender(sender, upload.platform) for sender in upload.senders]
        if len(senders) == 1:
            return senders[0]
        return coded if coded in senders else None

    def place(self, submissions: Sequence["Submission"]) -> None:
        """Set the owner of each file that the instructor has not placed."""
        accounts: dict[tuple[str, str], set[str]] = defaultdict(set)
        free = [submission for submission in submissions if not submission.by_hand]
        for file in free:
            file.owner = key.student if (key := self.of(file)) else ""
            if file.owner and file.upload:
                accounts[file.owner, file.source] |= {s.account for s in file.upload.senders}
        for file in free:
            # Two accounts under one name: the other is a namesake's, who is not on the roster.
            is_shared = len(accounts[file.owner, file.source]) > 1
            if is_shared and file.upload and file.code != self.by_student[file.owner].code:
                file.owner = ""
