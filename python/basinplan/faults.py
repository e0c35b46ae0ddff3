"""Bad input, as a list of places and cures."""

import difflib
import reprlib
import unicodedata
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass

# The keys and list positions that lead to a value in a study, such as ("links", 2, "to").
Route = tuple[str | int, ...]


@dataclass(frozen=True)
class Fault:
    """One mistake in the input. `place` is a path such as `links[2].to`, or a flag."""

    place: str
    message: str
    source: str = ""  # such as "study.yaml, line 12", when the study came from a file

    def __str__(self) -> str:
        return ": ".join(part for part in (self.source, self.place, self.message) if part)


class StudyError(ValueError):
    """The study, or a request about it, cannot be used. Holds every fault found."""

    def __init__(self, faults: Iterable[Fault]) -> None:
        self.faults = tuple(faults)
        super().__init__(self.faults)

    def __str__(self) -> str:
        return "\n".join(map(str, self.faults))


class Refusal(ValueError):
    """One mistake, raised by code that does not know its place in the study."""


@contextmanager
def named(place: str) -> Iterator[None]:
    """Starts the message of a refusal with its place, unless it has that already."""
    try:
        yield
    except Refusal as refusal:
        if str(refusal).startswith((f"{place}, ", f"{place}: ")):
            raise
        raise Refusal(f"{place}: {refusal}") from None


_SHORT = reprlib.Repr()
_SHORT.maxstring = _SHORT.maxother = 80
_SHORT.maxlevel = 2


def shown(value: object) -> str:
    """A user's value for a message: quoted, of bounded length, with control characters escaped."""
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, float):
        return f"{value:.12g}"
    if isinstance(value, int) and value.bit_length() > 128:
        return "a number of over 38 digits"
    return "nothing" if value is None else _SHORT.repr(value)


def listed(values: Iterable[object], most: int = 12) -> str:
    values = list(values)
    more = f" and {len(values) - most} more" if len(values) > most else ""
    return ", ".join(map(shown, values[:most])) + more


def closest(word: str, choices: Iterable[str]) -> str | None:
    def plain(text: str) -> str:
        return unicodedata.normalize("NFKC", text[:200]).casefold()

    spellings = {plain(choice): choice for choice in choices}
    matches = difflib.get_close_matches(plain(word), spellings, n=1, cutoff=0.65)
    return spellings[matches[0]] if matches else None


def offer(word: str, choices: Iterable[str]) -> str:
    """The end of a message about an unknown word: the likely one, or else all of them."""
    choices = list(choices)
    if match := closest(word, choices):
        return f"did you mean {shown(match)}?"
    return f"choose from {listed(choices)}" if choices else "there are none"


class FaultLog:
    """Collects the faults and warnings of one document, each with its element's name and line."""

    MOST_FAULTS = 200

    def __init__(self, document: object, sources: Mapping[Route, str] | None = None) -> None:
        self._document = document
        self._sources = sources or {}
        self.faults: list[Fault] = []
        self.warnings: list[str] = []

    def fault(self, route: Route, message: str) -> None:
        known = (route[:length] for length in range(len(route), -1, -1))
        source = next((self._sources[part] for part in known if part in self._sources), "")
        element = self.element(route)
        text = f"{element}: {message}" if element else message
        self.faults.append(Fault(place_of(route), text, source))
        if len(self.faults) == self.MOST_FAULTS:
            self.faults.append(Fault("", f"checking stopped after {self.MOST_FAULTS} faults"))
            self.raise_faults()

    def warn(self, route: Route, message: str) -> None:
        self.warnings.append(f"{self.element(route) or place_of(route)}: {message}")

    def raise_faults(self) -> None:
        if self.faults:
            raise StudyError(self.faults) from None

    def element(self, route: Route) -> str:
        """Such as "link 'tunnel'" for a route into a named element, and "" for any other."""
        match route, self._document:
            case (str(section), int(index), *_), Mapping() as document:
                elements = document.get(section)
                if isinstance(elements, list | tuple) and isinstance(elements[index], Mapping):
                    name = elements[index].get("name")
                    if isinstance(name, str | int):
                        return f"{section.removesuffix('s')} {shown(name)}"
        return ""


def place_of(route: Route) -> str:
    def step(part: str | int) -> str:
        if isinstance(part, int):
            return f"[{part}]"
        return f".{part}" if part.isprintable() and len(part) <= 80 else f"[{shown(part)}]"

    return "".join(map(step, route)).removeprefix(".")
