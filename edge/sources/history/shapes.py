"""Tells dates, clock times and numbers apart by their looks."""

import re
from enum import Enum, auto
from functools import lru_cache

from edge.sources.stamps import MONTHS

_NINES = str.maketrans("012345678\xa0\u202f", "999999999  ")
_MONTH = rf"(?:{'|'.join(MONTHS)})[^\W\d]*\.?"
_DAY = "|".join(
    [
        r"9999[-/.年] ?99?[-/.月] ?99?[日.]?",
        r"99?[-/.] ?99?[-/.] ?(?:9999|99)\.?",
        rf"99?(?:\.|st|nd|rd|th)?[- /]?(?:de )?{_MONTH}[- /,]*(?:de )?(?:9999|99)",
        rf"{_MONTH} 99?,? 9999",
        r"9{8}(?=[t _]99)",
    ]
)
_DATE = re.compile(rf"(?:[^\W\d]{{2,10}}\.?,? |99?:99(?::99)? ?(?:[ap]m)?,? )?(?:{_DAY})(?:$|[ t_,].{{0,70}})")
_TIME_OF_DAY = r"99?(?:[:h]99(?::99(?:\.9+)?)?(?: ?[ap]\.?m\.?| uhr| ?h)?|(?:\.99)? ?[ap]\.?m\.?)"
_CLOCK = re.compile(rf"{_TIME_OF_DAY}(?: ?(?:[-–~+]|to|bis|à|a|tot) ?{_TIME_OF_DAY}| ?z| ?[-+]9999| [a-z]{{3,4}})?")
_NUMBER = re.compile(r"[-+−(€$£ ]*[.,]?9[9 .,'\u2019]*(?:e[-+]?9+)?[-)€$£ ]*(?:[km]?wh?)?")
_USUAL_DATE = re.compile(r"(?:\d{4}-\d\d-\d\d|\d\d[./]\d\d[./]\d{4})(?:[ T][-+:\dZ]{1,20})?", re.ASCII)  # the quick way
_DOTTED = re.compile(r"99?\.99?\.9")  # an OBIS code


class Kind(Enum):
    EMPTY = auto()
    DATE = auto()  # with or without a time of day, or two of them
    CLOCK = auto()  # or two
    NUMBER = auto()
    TEXT = auto()


def kind_of(cell: str) -> Kind:
    return _kind_of_shape(cell[:120].translate(_NINES))


def is_date(cell: str) -> bool:
    return bool(_USUAL_DATE.fullmatch(cell)) or kind_of(cell) is Kind.DATE


@lru_cache(maxsize=4096)
def _kind_of_shape(shape: str) -> Kind:
    shape = " ".join(shape.lower().split())
    if not shape:
        return Kind.EMPTY
    if _DATE.fullmatch(shape):
        return Kind.DATE
    if _CLOCK.fullmatch(shape):
        return Kind.CLOCK
    return Kind.NUMBER if _NUMBER.fullmatch(shape) and not _DOTTED.fullmatch(shape) else Kind.TEXT
