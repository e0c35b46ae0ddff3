"""Units of volume, depth and rate, in the many ways that people spell them.

A unit is a multiplier, an amount and a span, of which only the amount is needed: `1e8 m3/year`.
"""

import math
import re
import unicodedata
from collections.abc import Mapping
from dataclasses import dataclass

from basinplan.faults import Refusal, shown

_ACRE_FOOT = 1233.48183754752
_CUBIC_FOOT = 0.028316846592

# Canonical spelling -> (cubic metres or millimetres, other spellings as `_squeezed` leaves them).
_Table = Mapping[str, tuple[float, str]]
_VOLUMES: _Table = {
    "m3": (1.0, "cubicmetre cubicmetres cubicmeter cubicmeters cum kl м3 立方公尺 立方米"),
    # A copy from a printed page turns 10³ m³ into 103 m3.
    "ML": (1e3, "megalitre megalitres megaliter megaliters dam3 tcm 103m3"),
    "Mm3": (1e6, "mcm mcum hm3 gl gigalitres 106m3"),
    "km3": (1e9, "bcm 109m3"),
    "af": (_ACRE_FOOT, "acft acreft acrefeet acrefoot"),
    "TAF": (_ACRE_FOOT * 1e3, "kaf kacft kacreft kacrefeet kacrefoot"),
    "MAF": (_ACRE_FOOT * 1e6, ""),
    "MG": (3785.411784, "mgal milliongallons"),
    "MIG": (4546.09, "millionimperialgallons"),
    "US gal": (0.003785411784, "usgallons"),
    "L": (1e-3, "litre litres liter liters"),
    "ft3": (_CUBIC_FOOT, "cubicfeet cubicfoot cuft cft"),
    "1e3 ft3": (_CUBIC_FOOT * 1e3, ""),
    "Mcft": (_CUBIC_FOOT * 1e6, "mft3 mmcf"),
    "TMC": (_CUBIC_FOOT * 1e9, "tmcft tmcf bcf"),
    "cfs-day": (_CUBIC_FOOT * 86400, "cfsdays cfsd sfd cusecday cusecdays"),
    "cms-day": (86400.0, "cmsdays cmsd cumecday cumecdays"),
    "1e4 m3": (1e4, "104m3 萬噸 万吨 hectaremetres hectaremeters"),
    "1e8 m3": (1e8, "108m3 億噸 亿吨"),
}
_DEPTHS: _Table = {
    # Climate models weigh water, and a kilogram on a square metre is a millimetre deep.
    "mm": (1.0, "millimetres millimeters kgm-2 kg/m2"),
    "cm": (10.0, ""),
    "m": (1000.0, "metres meters"),
    "in": (25.4, "inch inches"),
    "ft": (304.8, "feet"),
}
# The same for the spans of rates, in days. A month has its true length wherever dates allow.
_SPANS: _Table = {
    "s": (1 / 86400, "sec seg second с 秒"),
    "min": (1 / 1440, "minute 分"),
    "hour": (1 / 24, "h hr"),
    "day": (1.0, "d dia día 日"),
    "week": (7.0, "wk"),
    "month": (365.25 / 12, "mo mon mes 月"),
    "year": (365.25, "y yr a annum ano año 年"),
}
_SHORT_RATES = {
    "cfs": "ft3/s", "cusec": "ft3/s", "cusecs": "ft3/s", "kcfs": "1e3ft3/s", "mgd": "mg/day",
    "migd": "mig/day", "imgd": "mig/day", "cms": "m3/s", "cumec": "m3/s", "cumecs": "m3/s",
    "m3s": "m3/s", "cmd": "m3/day", "mld": "ml/day", "lps": "l/s", "gpm": "usgal/min",
    "afy": "af/year", "afd": "af/day",
}  # fmt: skip
_RATE_NAMES = {"ft3/s": "cfs", "1e3 ft3/s": "kcfs", "MG/day": "MGD", "MIG/day": "MIGD"}
# Words for powers of ten. Of two that start alike, the longer comes first.
_POWERS = {
    "thousand": 3, "lakh": 5, "million": 6, "mill": 6, "mio": 6, "crore": 7, "billion": 9,
    "百": 2, "千": 3, "萬": 4, "万": 4, "億": 8, "亿": 8,
}  # fmt: skip
_MULTIPLIER = re.compile(
    rf"[x×]?(?:(?:1e\+?|10\^)(?P<power>\d\d?)|1(?P<zeros>0{{3,}}|00?(?=mi))|"
    rf"(?P<word>{'|'.join(_POWERS)})s?)(?:of|[x×])?"
)


@dataclass(frozen=True)
class Unit:
    name: str  # the canonical spelling
    amount: float  # in cubic metres, or in millimetres for a depth
    span: str | None = None  # the time of a rate
    is_depth: bool = False

    @property
    def days(self) -> float:
        """The length of a rate's span."""
        return _SPANS[self.span or "day"][0]


def _squeezed(text: str) -> str:
    text = re.sub(r"10(?=[¹²³⁴-⁹])", "10^", text).replace("**", "^")
    text = unicodedata.normalize("NFKC", text).casefold().replace("−", "-")
    text = re.sub(r"^(k |['’]000 ?)", "thousand", text)  # `k m3` is not `km3`
    text = re.sub(r"[ _]per[ _]", "/", text)
    text = re.sub(r"[ .·]?(s|min|h|d|day|month|yr|year|a)\^?-1$", r"/\1", text)
    return re.sub(r"[\s_,*·]|(?<!10)\^|[.-](?!\d)", "", text)


def _spellings(table: _Table) -> dict[str, str]:
    return {s: name for name, (_, more) in table.items() for s in (_squeezed(name), *more.split())}


_VOLUME_NAMES, _DEPTH_NAMES, _SPAN_NAMES = map(_spellings, (_VOLUMES, _DEPTHS, _SPANS))


def find_unit(text: str, *, depth: bool = False) -> Unit | None:
    table, names = (_DEPTHS, _DEPTH_NAMES) if depth else (_VOLUMES, _VOLUME_NAMES)
    rest, power = _squeezed(text), 0
    while power < 20:
        whole = _SHORT_RATES.get(rest, rest)
        amount, _, span = whole.rpartition("/")
        if span not in _SPAN_NAMES or not amount:
            amount, span = whole, ""
        if amount in names:
            name, size = _multiplied(table, names[amount], power)
            if not span:
                return Unit(name, size, None, depth)
            rate = f"{name}/{_SPAN_NAMES[span]}"
            return Unit(_RATE_NAMES.get(rate, rate), size, _SPAN_NAMES[span], depth)
        if not (found := _MULTIPLIER.match(rest)):
            break
        power += _POWERS.get(found["word"]) or int(found["power"] or len(found["zeros"]))
        rest = rest[found.end() :]
    return None


def _multiplied(table: _Table, name: str, power: int) -> tuple[str, float]:
    """The name and size of 10^power of an amount: `Mm3` for 1e6 m3, but `1e5 m3`."""
    size = table[name][0] * 10**power
    same = ((other, own) for other, (own, _) in table.items() if math.isclose(own, size))
    return next(same, (f"1e{power} {name}", size))


def parse_unit(text: str, *, depth: bool = False) -> Unit:
    if unit := find_unit(text, depth=depth):
        return unit
    # No guess is offered: units that are spelt alike, such as MGD and MIGD, differ in size.
    known = "mm, cm, m, in or ft" if depth else "m3, ML, Mm3, km3, af, TAF, MAF, MG, TMC or Mcft"
    short = "" if depth else ", or cfs or MGD"
    raise Refusal(
        f"unknown unit {shown(text)}; convert to one that is known: {known}, alone or as a rate "
        f"with /s, /day or /year{short}. A power of ten may come first, and a series' `scale` "
        "multiplies by any other factor"
    )
