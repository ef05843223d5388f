"""The words of failure logs: what a heading names, units of time, and kinds of event."""

import re
from enum import IntEnum
from functools import lru_cache

from plpnb.reading.table.text import label

SECONDS_IN = {"seconds": 1, "minutes": 60, "hours": 3600, "days": 86_400, "weeks": 604_800}
SECONDS_IN |= {"months": 2_629_800, "years": 31_557_600}  # a year of 365.25 days

_SHORT_UNITS = {
    "milliseconds": "ms msec",
    "seconds": "s sec secs",
    "minutes": "min mins",
    "hours": "h hr hrs",
    "days": "d",
    "weeks": "wk wks",
    "months": "mo",
    "years": "y yr yrs",
    "cycles": "",
    "miles": "mi",
    "kilometres": "km kilometers",
}
_UNITS = {
    word: unit for unit, short in _SHORT_UNITS.items() for word in [unit, unit[:-1], *short.split()]
}

_ANY_UNIT = "|".join(word for word in _UNITS if len(word) > 1)
_CLOCK = rf"(times?|ages?|t|ti|ttf|mileage|odometer|{_ANY_UNIT})"
_QUALIFIER = (
    r"(cum|cumul|cumulative|cumulated|accumulated|total|fail|failures?|events?|arrival|repair at"
    r"|operating|operation|operational|running|run|test|elapsed|flight|engine|system|service|cpu"
    r"|execution|exact|observed|meter|occurrence|since start|at|to|of|in|on|the|i|h|s|d)"
)
_THING = (
    r"(system|sys|unit|machine|engine|asset|vehicle|equipment|aircraft|device|pump|truck|turbine"
    r"|serial|tail|subject|prototype|tool|robot|rig|server|generator|compressor)s?"
)
_NUMBER = "(n|no|nr|num|number)"
_FAILURES = "(failures|events|fails|faults|defects|bugs|breakdowns|incidents)"

# The first pattern that matches the whole heading, less its brackets, gives the role.
_ROLES = {
    "gap": (
        r"(?!.*\b(cum\w*|mean|average)\b)(\w+ ){0,3}(tbf"
        r"|between( \w+)? (fail|event|repair)\w*|between$"
        r"|since (the )?(last|prev\w*|prior)|to next|delta t(ime)?"
        r"|inter ?(arrival|failure|event|occurrence)\w*)( \w+){0,3}"
        rf"|(\w+ )?gaps?( (in|length|{_CLOCK}))*"
        rf"|dt|(time )?diff(erence)?"
        rf"|((failure|time) )?intervals?( (length|time))?( (in )?({_ANY_UNIT}))?"
    ),
    "bin": rf"((interval|period|bin) ?end(ing)?|end of (interval|period))( in)?( {_CLOCK})*",
    "end": (
        r"((test|observation) )?(end|stop|to|censor(ing)?(?= )|truncation)"
        rf"( of (test|observation))?( (date|{_CLOCK}))*|t ?(end|stop)"
    ),
    "start": (
        r"((test|observation|interval|period) )?(start|from|installed|install|commissioned)"
        rf"( (date|{_CLOCK}))*|in service( date)?|t ?start"
    ),
    "date": r"((failure|fail|event) )?(date( ?time)?|time ?stamp)s?( of failure| utc)?"
    r"|failed (at|on)",
    "time": rf"({_QUALIFIER} ?)*{_CLOCK}( ({_QUALIFIER}|{_CLOCK}))*|cumulative",
    "system": rf"{_THING}( ?(id|name|{_NUMBER}))?",
    "id": "id|name|item|tag",
    "event": r"(event|status|failed)( ?(type|code|flag|indicator))?|(failure )?indicator"
    r"|f (or )?[se]|is (failure|event)",
    "censored": r"(is )?(censor(ed|ing)?|cens|suspended|suspension)",
    "kind": "failure|fail|type|state|flag|delta|observed",
    "total": rf"(cum\w*|total) ({_NUMBER} (of )?)?({_FAILURES}|count)",
    "count": rf"((failure|event) )?counts?|({_NUMBER} (of )?)?{_FAILURES}( in interval)?",
    "counter": rf"((failure|event|row) )?({_NUMBER}|i|index)",
}

# Words anywhere in a heading. They never give a role alone, but add weight to the contents.
_HINTS = {
    "detail": (
        r"costs?|price|amount|usd|eur|gbp|downtime|duration|labou?r|(repair|down) (time|hours)"
        r"|m?ttr|mtbf|temp(erature)?|weight|notes?|comments?|remarks?|descr\w*|summary|title"
        r"|technician|mechanic|assignee|reporter|\w+ed by|mode|cause|symptom|parts?|severity"
        r"|priority|crew"
    ),
    "circumstance": (
        r"spen[dt]|charges?|expenses?|delay|outage|wait\w*|lost|sev|impact|grade|team|staff|men"
        r"|workers|operator|engineer|who|shift|weather|load|pressure|speed|rpm|humidity|vibration"
        r"|volt\w*|component|subsystem|details?|warranty|safety|critical|capacity|rating|built"
    ),
    "count": rf"{_FAILURES}|counts?|errors|claims|returns|repairs|found|qty|c?fc|^(n|fail)$",
    "period": r"weeks?|months?|quarters?|periods?|intervals?|sprints?",
    "key": rf"id|{_NUMBER}|order|wo|ticket|key|ref\w*|report|issue|row|record",
    "system": rf"{_THING}|location|station|site|plant|line|host|node|computer|lru",
    "total": r"cum\w*|cfc|total|sum|running|so far|to date",
    "censored": r"cens\w*|susp\w*",
    "age": r"age|entry|enter\w*|observ\w*|watch\w*|monitor\w*|trunc\w*",
}
# A heading speaks of where watching began or ended if it has such a word, and no foreign one.
_FILLER = rf"({_CLOCK}|date|reading|meter|at|of|in|on|the|h|obs\w*|watch\w*|monitor\w*|test|study)"
_LIMITS = {
    "entry": r"entry|enter(ed)?|start(ed)?|begin|began|from|since|initial|left trunc\w*",
    "end": (
        r"end(ed)?|exit|stop(ped)?|until|to date|follow ?up|cens\w*|last (seen|observed)"
        rf"|(current|present|final|latest|total)( \w+)? ({_CLOCK}|reading)|{_CLOCK} (now|today)"
    ),
}

_FAILURE_WORDS = "f|fail(ed|ure)?|fault|event|repair(ed)?|replace(d|ment)|breakdown"
_END_WORDS = (
    r"[ecs]|end(ed)?( of (the )?(test|observation|study))?|(test|observation) end(ed)?|stop(ped)?"
    r"|(right )?censor(ed|ing)?|suspen(ded|sion)|truncated|eot|ende|fin"
)
_START_WORDS = (
    r"(start(ed)?|begin|entry)( of (the )?(test|observation|study))?|(test|observation) start(ed)?"
)
_OTHER_WORK = (
    r"\b(p[dp]?m|prevent\w*|planned|scheduled|routine|inspect\w*|calibrat\w*|overhaul|service"
    r"|lubric\w*|upgrade|enhancement|feature|duplicate|invalid|cancell?ed|no fault|nff)\b"
)


class Mark(IntEnum):
    """What a row records."""

    END = 0
    FAILURE = 1
    START = 2
    OTHER = 3  # no failure, though it shows that the system was being watched


@lru_cache(maxsize=1024)
def role(heading: str) -> str | None:
    """What a column with this heading holds, as a key of `_ROLES`.

    >>> role("Failure Time (h)"), role("Days since last failure"), role("Repair cost")
    ('time', 'gap', None)
    """
    bare = re.sub(r"[(\[][^()\[\]]*[)\]]", "", heading)
    words = label(bare)
    # A comma parts two headings, unless it only sets off the unit: "Time, hours".
    name, comma, rest = bare.partition(",")
    is_two = comma and not (rest[:1] == " " and unit_named(rest) and not unit_named(name))
    if not words or len(words) > 60 or is_two:
        return None
    found = next((name for name, pattern in _ROLES.items() if re.fullmatch(pattern, words)), None)
    # The brackets may be what tells: "Time (between failures)".
    return "gap" if found == "time" and re.fullmatch(_ROLES["gap"], label(heading)) else found


def hints(words: str, topic: str) -> bool:
    """Whether a heading's words hint at a key of `_HINTS` or `_LIMITS`.

    >>> hints("repair cost", "detail"), hints("age at entry", "entry"), hints("end user", "end")
    (True, True, False)
    """
    if len(words) > 80:
        return False
    if topic in _LIMITS:
        return bool(re.fullmatch(rf"({_FILLER} )*({_LIMITS[topic]})( {_FILLER})*", words))
    return bool(re.search(rf"\b({_HINTS[topic]})\b", words))


def unit_named(word: str) -> str | None:
    """The plural name of a unit, from any of its spellings."""
    return _UNITS.get(label(word))


def unit_of(heading: str) -> str:
    """The unit that a heading states, or "" if it states none or a multiple of one."""
    words = label(heading).split()
    units = {_UNITS[word] for word in words if word in _UNITS and words != [word[0]]}
    scaled = re.search(r"\d0|\de\d|thousand|million|hundred|\bk\b", label(heading))
    return units.pop() if len(units) == 1 and not scaled else ""


def is_flag(cell: str) -> bool:
    return bool(re.fullmatch(r"[01]([.,]0*)?|true|false|yes|no|y|n", cell.casefold()))


def mark_of(cell: str) -> Mark | None:
    """What a cell in a column of events says, with 1 for a failure; None for unknown text."""
    if is_flag(cell):
        return Mark.FAILURE if cell[0] in "1tTyY" else Mark.END
    words = label(cell) if len(cell) < 60 else ""
    known = {Mark.FAILURE: _FAILURE_WORDS, Mark.END: _END_WORDS, Mark.START: _START_WORDS}
    return next((mark for mark, pattern in known.items() if re.fullmatch(pattern, words)), None)


def names_a_period(cell: str) -> bool:
    """Whether a label is like Week 3, Q1 or March."""
    months = "jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec"
    numbered = rf"({_ANY_UNIT}|[wqmd]|[ck]w|quarter|period|interval|sprint|phase)\W?\d"
    return bool(re.match(rf"(?i){months}|{numbered}|\d", cell))


def is_other_work(cell: str) -> bool:
    """Whether a short label names something that is seldom a failure, such as an inspection."""
    return len(cell) < 30 and bool(re.search(_OTHER_WORK, cell.casefold()))
