"""The words by which tables name months, dates and totals, in several languages."""

import re
import unicodedata
from collections import defaultdict
from enum import IntEnum
from functools import cache, lru_cache

from basinplan.records.text import folded

_MONTHS = (
    "january janvier januar janner enero janeiro gennaio januari 一月",
    "february fevrier februar febrero fevereiro febbraio februari 二月",
    "march mars marz maerz mrz marzo marco maart mrt 三月",
    "april avril abril aprile 四月",
    "may mai mayo maio maggio mei maj 五月",
    "june juin juni junio junho giugno 六月",
    "july juillet juli julio julho luglio 七月",
    "august aout agosto augustus 八月",
    "september septembre septiembre setiembre setembro settembre 九月",
    "october octobre oktober octubre outubro ottobre 十月",
    "november novembre noviembre novembro 十一月",
    "december decembre dezember diciembre dezembro dicembre 十二月",
)
_DEKADS = {
    word: number
    for number, words in enumerate(
        ("上旬 上 i d1 early", "中旬 中 ii d2 mid", "下旬 下 iii d3 late"), 1
    )
    for word in words.split()
}
YEAR_MEANINGS = ("year", "water year")
_HEADERS = {
    "date": r"date|datetime|timestamp|time|datum|fecha|data|period|日期|時間|时间|年月日?|.*date"
    r"|yyyy.?mm(.?dd)?",
    "year": r"(calendar)?year|yr|yy|yyyy|yearnu|jahr|annee|an|ano|anno|jaar"
    r"|(民國|西元)?年[份度別]?",
    "water year": r"wy|wyear|(water|hydro(logic(al)?)?).?(year|yr)|水文?年",
    "month": r"month|mon|mo|mm|mnth|monthnu|monat|mois|mes|mese|maand|月[份別]?",
    "day": r"day|dd|dy|daynu|dayofmonth|tag|jour|dia|giorno|dag|日",
    "dekad": r"dekad|dekade|decade|decad|ten.?day|10.?day|旬別?",
    "day of year": r"doy|dayofyear|julianday|jday",
    "hour": r"hour|hr|hh|hh.?mm|stunde|heure|hora|時",
    "station": r".*(station|site|gauge|gage).*|.*站.*",
    "unit": r"units?|unitofmeasure|einheit|unite|unidade?|單位|单位|単位",
    "summary": r"(grand|sub)?totals?|sum|summe|mean|average|avg|合計|總計|平均",
}


def _plain(text: str) -> str:
    letters = unicodedata.normalize("NFD", folded(text))
    return "".join(c for c in letters if not unicodedata.combining(c)).strip(".:*#")


def without_notes(header: str) -> str:
    """A header without its bracketed unit and footnote marks."""
    return re.sub(r"[(\[（][^()\[\]（）]*[)\]）]|[*^†:]", "", header)


@lru_cache(maxsize=4096)
def meaning(header: str) -> str | None:
    """What a header says that its column holds, such as "year" or "station"."""
    word = _plain(without_notes(header[:80]))
    return next((kind for kind, pattern in _HEADERS.items() if re.fullmatch(pattern, word)), None)


class DateHeader(IntEnum):
    """How likely a column of dates is to say when the readings were taken."""

    EDITED = 0  # such as `last_modified`
    OTHER = 1
    PLAIN = 2  # such as `date` or `start`


_EDITED = re.compile(
    r"modif|updat|edit|creat|saved|export|approv|issue|retriev|load|print|chang|revis|publi|enter"
    r"|insert|ingest|process|prod|check|^init|[aä]nder|actualiz|atualiz|misea?jour|更新|修改|建檔"
)
_PLAIN_DATE = re.compile(
    r"date|time|datetime|day|datum|fecha|data|日期|.*(start|begin|debut|inici).*|(date)?from|von"
)


def date_header(header: str) -> DateHeader:
    word = _plain(without_notes(header[:80]))
    if _EDITED.search(word):
        return DateHeader.EDITED
    return DateHeader.PLAIN if _PLAIN_DATE.fullmatch(word) else DateHeader.OTHER


@cache
def _months_by_start() -> dict[str, set[int]]:
    months = defaultdict(set)
    for number, names in enumerate(_MONTHS, 1):
        for name in names.split():
            for length in range(3 if name.isascii() else len(name), len(name) + 1):
                months[name[:length]].add(number)
    return dict(months)


def month_named(text: str) -> int | None:
    """1 to 12 for a month's name, or for three or more of its first letters."""
    months = () if text[:1].isdigit() else _months_by_start().get(_plain(text), ())
    return next(iter(months)) if len(months) == 1 else None


def dekad_named(text: str) -> int | None:
    return _DEKADS.get(_plain(text))
