"""Units of volume, depth and rate, in the many ways that people spell them."""

import re
import unicodedata
from collections.abc import Mapping
from dataclasses import dataclass

from basinplan.faults import Refusal, closest, shown

_ACRE_FOOT = 1233.48183754752
_ACRE_FEET = ("af", "acft", "acreft", "acrefeet", "acrefoot")
_CUBIC_METRES = ("m3", "cubicmetre", "cubicmetres", "cubicmeter", "cubicmeters")


def _times(prefixes: str, spellings: tuple[str, ...]) -> tuple[str, ...]:
    return tuple(prefix + spelling for prefix in prefixes.split() for spelling in spellings)


# Canonical spelling -> (cubic metres or millimetres, other spellings as `_squeezed` leaves them).
_Table = Mapping[str, tuple[float, tuple[str, ...]]]
_VOLUMES: _Table = {
    "m3": (1.0, (*_CUBIC_METRES, "kl", "立方公尺", "立方米")),
    "ML": (1e3, ("megalitre", "megalitres", "megaliter", "megaliters", "dam3", "tcm",
                 *_times("1000 103 1e3 thousand", _CUBIC_METRES))),
    "Mm3": (1e6, ("mcm", "hm3", "gl", "gigalitres", "百萬立方公尺",
                  *_times("million mio mill 106 1e6", _CUBIC_METRES))),
    "km3": (1e9, ("bcm", *_times("billion 109 1e9", _CUBIC_METRES))),
    "af": (_ACRE_FOOT, _ACRE_FEET),
    "TAF": (_ACRE_FOOT * 1e3, _times("k thousand 1000", _ACRE_FEET)),
    "MAF": (_ACRE_FOOT * 1e6, _times("million", _ACRE_FEET)),
    "MG": (3785.411784, ("mgal", "milliongallons")),
    "L": (1e-3, ("litre", "litres", "liter", "liters")),
    "ft3": (0.028316846592, ("cubicfeet", "cuft")),
    "1e4 m3": (1e4, ("104m3", "10000m3", "萬立方公尺", "万立方米", "萬噸", "萬m3", "万m3")),
}  # fmt: skip
_DEPTHS: _Table = {
    "mm": (1.0, ("millimetres", "millimeters")),
    "cm": (10.0, ()),
    "m": (1000.0, ("metres", "meters")),
    "in": (25.4, ("inch", "inches")),
    "ft": (304.8, ("feet",)),
}
# The same for the spans of rates, in days. A month has its true length wherever dates allow.
_SPANS: _Table = {
    "s": (1 / 86400, ("sec", "second", "秒")),
    "hour": (1 / 24, ("h", "hr")),
    "day": (1.0, ("d", "日")),
    "week": (7.0, ("wk",)),
    "month": (365.25 / 12, ("mo", "mon", "月")),
    "year": (365.25, ("y", "yr", "a", "annum", "年")),
}
_SHORT_RATES = {
    "cfs": "ft3/s", "cusec": "ft3/s", "cusecs": "ft3/s", "mgd": "mg/day", "cms": "m3/s",
    "cumec": "m3/s", "cumecs": "m3/s", "m3s": "m3/s", "cmd": "m3/day", "mld": "ml/day",
    "lps": "l/s", "afy": "af/year", "afd": "af/day",
}  # fmt: skip
_RATE_NAMES = {"ft3/s": "cfs", "MG/day": "MGD"}


@dataclass(frozen=True)
class Unit:
    name: str  # the canonical spelling
    amount: float  # in cubic metres, or in millimetres for a depth
    span: str | None = None  # the time of a rate

    @property
    def days(self) -> float:
        """The length of a rate's span."""
        return _SPANS[self.span or "day"][0]


def _squeezed(text: str) -> str:
    text = unicodedata.normalize("NFKC", text).casefold().replace("−", "-")
    text = re.sub(r"[ _]per[ _]", "/", text)
    text = re.sub(r"[ .·]?(s|d|day|yr|a)\^?-1$", r"/\1", text)
    return re.sub(r"[\s_,^*·]|[.-](?!\d)", "", text)


def _spellings(table: _Table) -> dict[str, str]:
    return {s: name for name, (_, others) in table.items() for s in (_squeezed(name), *others)}


_VOLUME_NAMES, _DEPTH_NAMES, _SPAN_NAMES = map(_spellings, (_VOLUMES, _DEPTHS, _SPANS))


def find_unit(text: str, *, depth: bool = False) -> Unit | None:
    table, names = (_DEPTHS, _DEPTH_NAMES) if depth else (_VOLUMES, _VOLUME_NAMES)
    squeezed = _squeezed(text)
    amount, slash, span = _SHORT_RATES.get(squeezed, squeezed).partition("/")
    if amount not in names or (slash and span not in _SPAN_NAMES):
        return None
    name = names[amount]
    if not slash:
        return Unit(name, table[name][0])
    rate = f"{name}/{_SPAN_NAMES[span]}"
    return Unit(_RATE_NAMES.get(rate, rate), table[name][0], _SPAN_NAMES[span])


def parse_unit(text: str, *, depth: bool = False) -> Unit:
    if unit := find_unit(text, depth=depth):
        return unit
    amounts = list(_DEPTHS if depth else _VOLUMES)
    short = [] if depth else list(_RATE_NAMES.values())
    rates = [f"{amount}/{span}" for amount in amounts for span in _SPANS]
    match = closest(text, amounts + short + rates)
    guess = f" (did you mean {shown(match)}?)" if match else ""
    raise Refusal(
        f"unknown unit {shown(text)}{guess}; use one of {', '.join(amounts + short)}, "
        "or a rate made with /s, /day or /year"
    )
