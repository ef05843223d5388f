"""Where the table lies in a file: its delimiter, its header, and what is only a title."""

import csv
import re
from collections.abc import Callable, Iterable, Sequence
from itertools import takewhile

from plpnb.errors import InputError
from plpnb.reading.table.numerals import MISSING, is_number, tidy

Known = Callable[[str], bool]
Row = tuple[int, list[str]]

# The layout is judged from this many filled lines at the top.
SAMPLE = 200

_SHEET_ERROR = re.compile(r"#(N/A|[A-Z/0]+[!?]$|#{3,}$)")
_DATE = r"\d{1,4}[-/. ]+(\d\d?|[^\W\d]{3,9},?)[-/. ]+\d{2,4}|[^\W\d]{3,9}\.? \d\d?\w{0,2},? \d{4}"
_DATED = re.compile(
    rf"([^\W\d]{{3,9}},? )?({_DATE})([T, ]+\d\d?:\d\d[\d:.]* ?([AaPp][Mm])? ?(Z|UTC|[+-][\d:]+)?)?"
)
_VALUE = re.compile(_DATED.pattern + r"|['~<>+-]?\.?\d\S*( [A-Za-z]{1,7})?")


def is_value(cell: str) -> bool:
    """Whether a cell is a number or a date, even a mistyped one, and so is no heading."""
    return is_number(cell) or bool(len(cell) < 60 and _VALUE.fullmatch(tidy(cell)))


def is_comment(row: Sequence[str]) -> bool:
    """Whether a row is a comment. A heading "#", a name "#7" and a "#N/A" are not."""
    first, rest = row[0], row[1:]
    if not first.startswith(("#", "//", "```")) or _SHEET_ERROR.match(first):
        return False
    if re.fullmatch(r"#(\d.*)?", first):
        return not any(rest)
    return not (re.match(r"#\w", first) and any(map(is_value, rest)))


def is_datum(cell: str) -> bool:
    """Whether a cell stands where a value should, however badly it fills the place."""
    spoilt = r"[+-]?inf(inity)?|\?+|(about|approx\w*|circa|ca?)\.? ?\d.*|unknown|missing|=.*"
    return bool(
        is_value(cell)
        or cell.lower() in MISSING
        or _SHEET_ERROR.match(cell)
        or re.fullmatch(spoilt, cell.lower())
    )


def spaced(text: str) -> str:
    """Text whose columns are set apart by gaps, with plain spaces and none at a line's ends."""
    return "\n".join(map(str.strip, text.replace("\t", " ").split("\n")))


def spaced_headings(line: str, width: int) -> list[str] | None:
    """Headings of several words over `width` columns set apart by gaps, if they can be told."""
    line = line.strip("#/ \t")
    ways = re.split(r"\s{2,}|\t", line), re.split(r"\s+(?![\s(\[])", line), line.split()
    return next((headings for headings in ways if len(headings) == width and line), None)


def split(lines: Iterable[str], delimiter: str) -> list[list[str]]:
    """Each line's trimmed cells. A delimiter of "" leaves one column, and " " is any gap."""
    rows = []
    for line in lines:
        line = spaced(line) if delimiter == " " else line
        if '"' in line:
            cells = next(csv.reader([line], delimiter=delimiter or "\0", skipinitialspace=True))
        else:  # csv would refuse a very long list as one huge cell
            cells = line.split() if delimiter == " " else line.split(delimiter or "\0")
        rows.append([cell.strip() for cell in cells])
    return rows


def _hits(row: Sequence[str], known: Known) -> int:
    """How many cells are known headings; none in a row of data."""
    values = sum(map(is_value, row[:SAMPLE]))
    hits = sum(known(cell) for cell in row[:SAMPLE] if 0 < len(cell) < SAMPLE)
    return hits if hits > 2 * values else 0


def _is_one_number_a_line(lines: list[str], mark: str, known: Known, point: str | None) -> bool:
    """Whether `mark`, a comma or a space, lies inside numbers rather than between columns."""
    above = list(takewhile(lambda line: not is_value(line.split(mark)[0].strip('"')), lines))
    body = [line.strip().strip('"') for line in lines[len(above) :]]
    marked = [line for line in body if mark in line]
    if len(body) == 1:
        return not above and mark == "," and is_number(body[0], ".") and is_number(body[0], ",")
    if not marked or not all(is_number(line, point) for line in marked):
        return False
    if above and _hits(split(above[-1:], mark)[0], known) > 1 and not known(above[-1]):
        return False
    firsts, seconds = zip(*(line.partition(mark)[::2] for line in body), strict=True)
    counts_rows = list(firsts) == [str(k + 1) for k in range(len(body))]
    if len(marked) < len(body) or lines[-1].startswith('"') or (point and not above):
        return True
    if above and (mark not in above[-1] or known(above[-1])):
        # One heading over two columns is likely only if both rise, the first by ones.
        rising = list(seconds) == sorted(set(seconds), key=lambda text: (len(text), text))
        if point or not (counts_rows and rising and len(body) > 4):
            return True
    elif above or (counts_rows and len(body) > 4):
        return mark == " " and not counts_rows
    raise InputError(
        f"{body[0]!r} may be one number or two columns; add a header line, or give "
        f"--delimiter {'comma' if mark == ',' else 'space'} or --delimiter none"
    )


def find_delimiter(lines: list[str], known: Known, point: str | None, has_header: bool) -> str:
    """The delimiter of these lines, none of them empty or a comment; "" for a single column."""
    *above, last = lines
    listed = [word.rstrip(",") for word in last.split()]
    if len(listed) > 1 and all(map(is_number, listed[:SAMPLE])) and all(x.isalpha() for x in above):
        return " "  # a list on one line, whose numbers may hold commas
    later = lines[len(lines) // 2 :]
    scores: dict[str, tuple[int, bool, int]] = {}
    for mark in "\t;|, ":
        rows = split(lines, mark)
        hits = max((_hits(row, known) for row in rows if len(row) > 1), default=0)
        parted = [row for row in rows[-len(later) :] if len(row) > 1]
        if mark == " ":
            # Names and dates have spaces too, so only rows of values are split at them.
            parted = [row for row in parted if sum(map(is_value, row[:SAMPLE])) > has_header]
            whole = [row[0] for row in split(later, "")]
            if len(parted) <= len(later) / 2 or all(
                is_value(cell) and not is_number(cell.split()[-1]) for cell in whole if cell
            ):
                continue
            # Gaps win over a comma only if that is a decimal mark, absent from the header.
            hits *= not any(score[0] for score in scores.values()) and set(scores) <= {","}
        if parted or hits > 1 or (hits and sum(len(row) > 1 for row in rows) > 1):
            run = len(list(takewhile(lambda row: len(row) > 1, reversed(rows))))
            scores[mark] = (hits, 2 * len(parted) > len(later), run * (mark != " "))
    best = max(scores, key=scores.__getitem__, default="")
    if (
        best == ","
        and scores[best][0] < 2
        and all(", " in x and _DATED.fullmatch(x) for x in later)
    ):
        return ""  # dates such as March 5, 2024
    if best in (",", " ") and not has_header and _is_one_number_a_line(lines, best, known, point):
        return ""
    return best


def _known_header(rows: list[list[str]], known: Known, has_header: bool) -> int | None:
    """The row above the data with most known headings, be it written as a comment."""
    last = list(filter(None, rows[-1]))

    def may_be_above(row: list[str]) -> bool:
        cells = list(filter(None, row))
        # A lone date or year may be a title, if the data look otherwise.
        is_odd = len(cells) == 1 and (len(last) > 1 or is_number(cells[0]) < is_number(last[0]))
        return is_odd or not all(map(is_value, cells))

    top = list(takewhile(may_be_above, rows))
    hits = [0 if is_comment(row) else _hits(row, known) for row in top]
    if any(hits):
        at = hits.index(max(hits))
        numbered = [row for row in top[:at] if any(map(is_number, row)) and not is_comment(row)]
        # One familiar word does not make a title of the data above it.
        if hits[at] == 1 and sum(not known(r[0]) and ":" not in r[0] for r in numbered) > 1:
            return None
        # Of a title and a header that are equally known, the header is the later.
        wordy = takewhile(lambda k: not any(map(is_value, top[k])), range(at, len(top)))
        return at if has_header else max((k for k in wordy if hits[k] == hits[at]), default=at)
    first = next((at for at, row in enumerate(rows) if not is_comment(row)), 0)
    if first and (has_header or any(map(is_value, rows[first]))):
        named = [cell.lstrip("#/ ") for cell in rows[first - 1]]
        if len(named) == len(rows[first]) and _hits(named, known) >= max(1, len(named) - 1):
            return first - 1
    return None


def find_header(rows: list[Row], known: Known, has_header: bool) -> tuple[int, bool]:
    """The place in `rows` at which the table starts, and whether a header stands there."""
    if (at := _known_header([row for _, row in rows], known, has_header)) is not None:
        return at, True
    live = {at: list(filter(None, row)) for at, (_, row) in enumerate(rows) if not is_comment(row)}
    if not live:
        raise InputError("the file holds only comments; it should hold a table, one record a row")
    usual = sorted(map(len, live.values()))[len(live) // 2]
    # A header may lack a heading or two, but a title is one cell.
    wide = [at for at, row in live.items() if len(row) >= min(usual, max(2, usual // 2 + 1))]
    data = [at for at, row in live.items() if (any if at in wide else all)(map(is_datum, row))]
    if has_header or not data:
        return wide[0], True
    before = [at for at in wide if at < data[0]]
    return (before[-1], True) if before else (data[0], False)


def as_column(rows: list[Row]) -> list[Row] | None:
    """A list pasted on the last line, one value a row; None if the rows are anything else."""
    *above, (number, last) = [row for row in rows if not is_comment(row[1])] or rows
    last = [cell.rstrip(",") if cell.endswith(",") else cell for cell in last]
    last = [*last[:-1], last[-1].rstrip("])} ")] if last[-1] else last[:-1]
    if len(last) < 2 or not is_value(last[-1]) or not (len(last) > 2 or is_value(last[0])):
        return None
    if any(any(row[1:]) or is_value(row[0]) for _, row in above):
        return None
    if "" in last[last.index(next(filter(None, last))) :]:
        raise InputError(
            f"the list in row {number} has a blank; fill it in, or remove its delimiter"
        )
    first = re.fullmatch(r"(?:(\D+)[:=])? *(?:c?\(|[\[{])? *(.*)", last[0], re.DOTALL)
    cells = [*filter(None, first.groups()), *last[1:]] if first else last
    return [(n, row[:1]) for n, row in above] + [(number, [cell]) for cell in cells]
