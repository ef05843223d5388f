"""What the master notebook of an assignment imports. The teaching guide shows how to write one."""

import json
import keyword
import math
import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from plpnb.errors import CheckFailed, InputError, require_positive
from plpnb.teaching import formulas

__all__ = ["Sheet"]

# Answers are recorded to seven digits, so no tolerance may be finer than this share of the key.
_FINEST = 1e-6
_SLACK = 1 + 1e-9


# Each handout carries this class's source, so it must need nothing but numpy. A handout then
# runs without plpnb, and no later release can break it.
class Form:
    """Prints answers as the marker reads them. It checks their form, and knows no values."""

    def __init__(self, sizes: dict) -> None:
        self._sizes = sizes  # how many numbers each question takes, 0 for words, or its choices
        self._answered: set = set()

    def _text(self, size: "int | list", value: object) -> str:
        if isinstance(size, list):
            for choice in size:
                if choice.casefold().split() == str(value).casefold().split():
                    return choice
            raise ValueError(f"needs one of {size}")
        if size == 0:
            if not isinstance(value, str):
                raise ValueError("needs words, between the quotes")
            return value.strip()
        try:
            numbers = np.asarray(value)
            if numbers.dtype == object:  # such as fractions
                numbers = numbers.astype(float)
        except (TypeError, ValueError, OverflowError):
            numbers = np.asarray(None)
        if numbers.dtype.kind not in "iuf":
            raise ValueError(f"needs plain numbers, not this {type(value).__name__}")
        if numbers.size != size:
            raise ValueError(f"needs {size} number(s), not {numbers.size}")
        if not np.isfinite(numbers).all():
            raise ValueError("needs finite numbers, not nan or inf")
        return ", ".join(f"{x:.7g}" for x in numbers.ravel())

    def _record(self, name: str, text: str) -> None:
        print(f"[answer {name}]", *(f"| {line}" for line in text.splitlines()), sep="\n")

    def answer(self, name: str, value: object) -> None:
        """Record `value` for the question `name`: a number, a list of them, a choice, or words."""
        if name not in self._sizes:
            raise ValueError(f"no question is named {name!r}; they are {', '.join(self._sizes)}")
        self._answered.discard(name)
        if value is None or (isinstance(value, str) and not value.strip()):
            print(f"{name}: no answer yet")
            return
        try:
            text = self._text(self._sizes[name], value)
        except ValueError as fault:
            print(f"{name}: NOT recorded, because it {fault}. It is {value!r:.200}")
        else:
            self._answered.add(name)
            self._record(name, text)

    def check(self) -> None:
        """Say which answers are still missing."""
        if missing := [name for name in self._sizes if name not in self._answered]:
            print("Still to answer:", ", ".join(missing))
        else:
            print("Every answer is in the right form. Save the notebook, with its outputs.")


class DrawRejected(CheckFailed):
    """These data would make a poor assignment, so `plpnb assign` draws others."""


def within(answer: ArrayLike, key: ArrayLike, rtol: float, atol: float) -> Any:
    """Whether each number is within either tolerance of the key, or of each row of keys."""
    allowed = np.maximum(atol, rtol * np.abs(key))
    return (np.abs(np.subtract(answer, key)) <= allowed * _SLACK).all(axis=-1)


def _is_number(text: str) -> bool:
    return bool(re.fullmatch(r"\s*[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?\s*", text))


def same_words(one: object, other: object) -> bool:
    return str(one).casefold().split() == str(other).casefold().split()


def _is_flat(values: Any) -> bool:
    return isinstance(values, list) and all(type(value) is float for value in values)


def agrees(answer: Any, key: Any, rtol: float, atol: float) -> bool:
    """Whether an answer is this choice, or these finite numbers."""
    if isinstance(answer, str) or isinstance(key, str):
        return same_words(answer, key)
    answer, key = (x if _is_flat(x) else np.ravel(x).tolist() for x in (answer, key))
    # As `within`, but quicker on a few numbers.
    return len(answer) == len(key) and all(
        math.isfinite(right) and abs(given - right) <= max(atol, rtol * abs(right)) * _SLACK
        for given, right in zip(answer, key, strict=True)
    )


def _source(value: Any, indent: str = "") -> str:
    """Python source that gives back exactly this value."""
    inner = indent + "    "
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, np.ndarray):
        return f"np.array({_source(value.tolist(), indent)})"
    if isinstance(value, Mapping):
        rows = [f"{_source(key)}: {_source(item, inner)}" for key, item in value.items()]
        return "{\n" + "".join(f"{inner}{row},\n" for row in rows) + indent + "}"
    if isinstance(value, list | tuple):
        items = [_source(item, inner) for item in value]
        if len(items) <= 8:
            return f"[{', '.join(items)}]"
        rows = [", ".join(items[start : start + 8]) for start in range(0, len(items), 8)]
        return "[\n" + "".join(f"{inner}{row},\n" for row in rows) + indent + "]"
    if isinstance(value, float) and not np.isfinite(value):
        raise DrawRejected("the data are not all finite")
    if value is None or isinstance(value, str | int | float):
        return repr(value)
    raise InputError(f"give takes numbers, text, arrays, lists and dicts, not {type(value)}")


class Sheet(Form):
    """One student's data, questions and key. A master makes one, and names it ``sheet``.

    >>> sheet = Sheet()
    >>> times = np.array([5.0, 40.0, 90.0])
    >>> sheet.give(times=times)
    >>> sheet.ask("gap", "Mean gap", 30, mistakes={"That is the mean time.": times.mean()})
    >>> sheet.answer("gap", times[-1] / times.size)
    [answer gap]
    | 30
    >>> sheet.check()
    All 1 questions are answered, and every number agrees with the key.
    """

    def __init__(self) -> None:
        super().__init__({})
        self._data: dict[str, str] = {}
        self._values: dict[str, Any] = {}
        self._questions: list[dict[str, Any]] = []
        self._key: dict[str, dict[str, Any]] = {}

    def require(self, condition: object, reason: str) -> None:
        """Reject the draw unless the condition holds. `reason` says what was wrong with it."""
        if not condition:
            rejection = DrawRejected(reason)
            rejection.add_note("To run the master by hand, give its seed another default.")
            raise rejection

    def give(self, **data: object) -> None:
        """Write `data` into the handout as variables. Round them first, and key the rounded values.

        A Markdown cell shows one as ``{{ end }}``, or with a format, as ``{{ level:.0% }}``.
        """
        for name, value in data.items():
            if not name.isidentifier() or keyword.iskeyword(name) or name in ("np", "sheet"):
                raise InputError(f"the data cannot be named {name!r}")
            self._data[name] = _source(value)
            if isinstance(value, np.generic | str | int | float):
                self._values[name] = value.item() if isinstance(value, np.generic) else value

    def _add(self, name: str, title: str, points: float, size: int, **more: object) -> None:
        if not re.fullmatch("[a-z][a-z0-9_]*", name) or name in self._sizes:
            raise InputError(f"{name!r} is taken, or is not lower-case letters, digits and _")
        self._sizes[name] = size
        title, points = " ".join(title.split()), require_positive("points", points)
        self._questions.append(dict(name=name, title=title, points=points, size=size, **more))

    def ask(
        self,
        name: str,
        title: str,
        key: ArrayLike,
        *,
        points: float = 1,
        rtol: float = 1e-3,
        atol: float = 0,
        mistakes: Mapping[str, ArrayLike] | None = None,
        choices: Sequence[str] = (),
    ) -> None:
        """Set a question that is marked automatically.

        Args:
            name: Its column in the gradebook.
            title: A few words of plain text, for the handout and the feedback.
            key: The right answer: one number or several, or the text of a choice. A draw is
                rejected if a number is not finite.
            points: What it is worth. Every number must be right to earn them.
            rtol: The relative error allowed.
            atol: The absolute error allowed, where that is the larger.
            mistakes: Feedback in plain text, with the answer that earns it.
            choices: What the handout offers, if the key is text. Without them the student writes
                a word or two, and any that is neither the key nor a mistake goes to the marker.
        """
        if len(choices) or (isinstance(key, str) and not _is_number(key)):
            self._choose(name, title, key, points, mistakes or {}, list(choices))
            return
        right = np.asarray(key, dtype=float).ravel()
        self.require(np.isfinite(right).all(), f"the key of {name} is not finite")
        if not (right.size and 0 <= rtol < np.inf and 0 <= atol < np.inf):
            raise InputError(f"{name} needs a key, and finite tolerances of zero or more")
        if not within(right * (1 + _FINEST), right, rtol, atol):
            raise InputError(f"{name} needs a tolerance of at least {_FINEST:g} of its key")
        known = {}
        for hint, value in (mistakes or {}).items():
            wrong = np.asarray(value, dtype=float).ravel()
            if wrong.size != right.size:
                raise InputError(f"a mistake of {name} has {wrong.size} numbers, not {right.size}")
            # Under some settings a mistake changes nothing, and so is none.
            if np.isfinite(wrong).all() and not within(wrong, right, _FINEST / 1000, 0):
                known[" ".join(hint.split())] = wrong.tolist()
        self._add(name, title, points, right.size, rtol=float(rtol), atol=float(atol))
        self._key[name] = {"value": right.tolist(), "mistakes": known}

    def _choose(
        self, name: str, title: str, key: Any, points: float, mistakes: Mapping, choices: Sequence
    ) -> None:
        texts = [key, *mistakes.values(), *choices]
        if not all(isinstance(text, str) and text.strip() and "\n" not in text for text in texts):
            raise InputError(f"the key, mistakes and choices of {name} must each be a line of text")
        if stray := [text for text in texts if choices and text not in list(choices)]:
            raise InputError(f"{stray[0]!r} is not among the choices of {name}")
        self._add(name, title, points, 0, rtol=0, atol=0, choices=list(choices))
        self._sizes[name] = list(choices) or 0
        known = {" ".join(h.split()): v for h, v in mistakes.items() if not same_words(v, key)}
        self._key[name] = {"value": key, "mistakes": known}

    def follow(self, name: str, formula: str, /, **constants: ArrayLike) -> None:
        """Give the points of a question to an answer that follows from the student's earlier ones.

        In the formula, the name of an earlier question stands for the student's answer to it. On
        the right answers it must give the key. Call this again for each other route.

        >>> sheet = Sheet()
        >>> sheet.ask("beta", "Shape", 0.5)
        >>> sheet.ask("mtbf", "MTBF", 50)
        >>> sheet.follow("mtbf", "end / (n * beta)", end=100, n=4)

        Args:
            name: A question that has been asked, and is marked automatically.
            formula: Arithmetic, ``**``, ``@``, lists, ``answer[0]`` and ``a if x < y else b``.
                It may call numpy's abs, ceil, exp, floor, interp, log, sqrt and sum, and scipy's
                betainc, digamma, gammainc, gammaincinv, gammaln, ndtr and ndtri.
            constants: The formula's other names, as numbers or arrays.
        """
        if name not in self._key:
            raise InputError(f"ask {name!r} before saying how it follows")
        earlier = list(self._key)[: list(self._key).index(name)]
        asked = formulas.names_in(formula) - set(constants)
        if not asked or asked - set(earlier):
            raise InputError(
                f"the formula of {name} must name an earlier question, and otherwise only its "
                f"constants; it has {', '.join(sorted(asked)) or 'no question'}"
            )
        values = {k: np.asarray(value, dtype=float).tolist() for k, value in constants.items()}
        right = {k: self._key[k]["value"] for k in asked}
        right = {k: v[0] if isinstance(v, list) and len(v) == 1 else v for k, v in right.items()}
        if not self._agrees(name, found := formulas.evaluate(formula, right | values)):
            key = self._key[name]["value"]
            raise CheckFailed(
                f"on the right answers {formula!r} gives {found}, but {name} is {key}"
            )
        self._key[name].setdefault("follows", []).append({"formula": formula, "constants": values})

    def charge_once(self, *hints: str) -> None:
        """Let each of these mistakes cost only the first question in which a student makes it.

        It is follow-through for a slip whose effects have no short formula. Call it after the
        questions, with `hints` that several of them have among their `mistakes`.
        """
        for hint in (" ".join(hint.split()) for hint in hints):
            for key in self._key.values():
                if hint in key["mistakes"]:
                    key.setdefault("once", []).append(hint)

    def _agrees(self, name: str, value: Any) -> bool:
        question = next(found for found in self._questions if found["name"] == name)
        return agrees(value, self._key[name]["value"], question["rtol"], question["atol"])

    def ask_in_words(self, name: str, title: str, rubric: str, *, points: float = 2) -> None:
        """Set a question that is marked by hand. Only the marker sees the plain-text rubric.

        Args:
            name, title, points: As for `ask`.
            rubric: What earns the points.
        """
        self._add(name, title, points, 0, rubric=" ".join(rubric.split()))

    def require_distinct_mistakes(self) -> None:
        """Reject the draw if a mistake of any question asked so far would earn its points."""
        for question in self._questions:
            key = self._key.get(question["name"], {})
            for hint, wrong in key.get("mistakes", {}).items():
                passes = self._agrees(question["name"], wrong)
                self.require(not passes, f"{question['name']} would accept the mistake {hint!r}")

    def answer(self, name: str, value: Any) -> None:
        """Record the worked `value` for question `name`, and fail unless it matches the key."""
        super().answer(name, value)
        if name not in self._answered:
            raise CheckFailed(f"the solution to {name} is empty or has the wrong form")
        if name in self._key and not self._agrees(name, value):
            key = self._key[name]["value"]
            raise CheckFailed(f"the solution to {name} gives {value}, but the key is {key}")

    def check(self) -> None:
        """Fail unless every question has its worked answer."""
        if missing := [name for name in self._sizes if name not in self._answered]:
            raise CheckFailed(f"no solution answers {', '.join(missing)}")
        count = len(self._sizes)
        print(f"All {count} questions are answered, and every number agrees with the key.")

    def _export(self) -> None:
        """Print what `plpnb assign` needs, on one line."""
        parts = ("data", "values", "questions", "key")
        print(json.dumps({part: getattr(self, f"_{part}") for part in parts}))
