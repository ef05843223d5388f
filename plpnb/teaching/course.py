"""What the teaching commands share: notes, the reading of lists, and the key file's secret."""

import hashlib
import hmac
import json
import os
import re
import secrets
import sys
from collections.abc import Sequence
from pathlib import Path

from tqdm import tqdm

from plpnb._moved import moved_from
from plpnb.errors import InputError
from plpnb.files import make_folder
from plpnb.reading.table import decoding
from plpnb.reading.table.text import Table, read_table

__getattr__ = moved_from(__name__)

_SHORTEST_SAFE_SECRET = 20


def note(message: str) -> None:
    tqdm.write(f"plpnb: note: {message}", file=sys.stderr)


def some(students: Sequence[str]) -> str:
    return ", ".join(map(repr, students[:10])) + ", ..." * (len(students) > 10)


def read_list(path: Path, headings: list[str], encoding: str | None) -> Table:
    """A roster or a gradebook. Of the reader's options, these commands have only --encoding."""
    try:
        table = read_table(path, expect=headings, encoding=encoding)
    except InputError as error:
        if not re.search(" --(sheet|delimiter)", str(error)):
            raise
        raise InputError(f"{error}. This command lacks that option: save it as CSV UTF-8") from None
    for sentence in table.notes:
        note(f"{path}: {sentence}")
    return table


class Secret:
    """The text of the key file, from which every seed follows. A new one is kept by `save`."""

    def __init__(self, path: Path) -> None:
        self.path, self.is_new = path, not path.exists()
        if self.is_new:
            self._secret = f"plpnb-key-1-{secrets.token_hex(32)}".encode()
            return
        content = path.read_bytes()
        try:
            # An editor's encoding and line ends must not change anybody's data.
            self._secret = decoding.decode(content, None, []).strip().encode()
        except InputError:
            self._secret = content
        if not self._secret:
            raise InputError(f"the key file {path} is empty; delete it, and a new one will be made")
        if len(self._secret) < _SHORTEST_SAFE_SECRET:
            note(f"the secret in {path} is short enough to guess")

    def save(self) -> None:
        if self.is_new:
            make_folder(self.path.parent)
            private = os.open(self.path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600)
            with open(private, "wb") as file:
                file.write(self._secret + b"\n")
            self.is_new = False
            note(f"made the key file {self.path}; keep it private, and keep a copy")

    def digest(self, *parts: object) -> str:
        """Hex digits that reveal nothing about the secret, or about the digest of other parts."""
        return hmac.new(self._secret, json.dumps(parts).encode(), hashlib.sha256).hexdigest()

    def seed(self, sheet: str, student: str, attempt: int) -> int:
        return int(self.digest("seed", sheet, student, attempt)[:32], 16)
