"""The units that files state, and the words for them in English, Italian, German, French, Spanish and Dutch."""

import re
import unicodedata
from typing import Literal

Dimension = Literal["rate", "time", "scale", "period"]
RateUnit = Literal["decimal", "percent", "per_thousand", "basis_points", "per_hundred_thousand", "per_million"]
TimeUnit = Literal["years", "months", "weeks", "days"]
Scale = Literal["units", "thousands", "millions", "billions"]

# How many of each make one of ours, which comes first.
UNITS: dict[Dimension, dict[str, float]] = {
    "rate": {
        "decimal": 1,
        "percent": 100,
        "per_thousand": 1e3,
        "basis_points": 1e4,
        "per_hundred_thousand": 1e5,
        "per_million": 1e6,
    },
    "time": {"years": 1, "months": 12, "weeks": 365 / 7, "days": 365},
    "scale": {"units": 1, "thousands": 1e-3, "millions": 1e-6, "billions": 1e-9},
    "period": {"yearly": 1, "half_yearly": 1 / 2, "quarterly": 1 / 4, "monthly": 1 / 12, "weekly": 1 / 52},
}
PER_ONE = {unit: size for units in UNITS.values() for unit, size in units.items()}
UNCLEAR = "unclear"

_CODES = "EUR USD GBP CHF DKK SEK NOK ISK PLN CZK HUF RON BGN JPY CNY HKD SGD CAD AUD NZD"
CURRENCIES = {code.lower(): frozenset([code]) for code in _CODES.split()} | {
    sign: frozenset(codes.split())
    for sign, codes in {
        "€": "EUR",
        "euro": "EUR",
        "euros": "EUR",
        "£": "GBP",
        "us$": "USD",
        "$": "USD CAD AUD NZD HKD SGD MXN",
        "¥": "JPY CNY",
        "kr": "DKK SEK NOK ISK",
    }.items()
}
_MONEY = rf"(?:\b(?:{_CODES.lower().replace(' ', '|')}|euros?)|[€$£¥])"
_CURRENCY = re.compile(rf"\bus\$|[€$£¥]|\b[ktm]?({_CODES.lower().replace(' ', '|')}|euros?)(?:k|m|mn|bn)?(?![a-z])")

_PER = r"(?:\b(?:per|pro|je|auf|pour|par|por|su|ogni|op|cada|x|in)|[/×*]) ?"
_GROUP = "[ .,']?"
_END = r"(?![\d]|[ .,']\d{3})"


def _per(number: str, words: str) -> str:
    """Such as 'per 1,000', '1000 qx' and 'qx (1000)'."""
    return (
        rf"{_PER}(?:{number}{_END}|(?:{words})\b)|(?<![\d.,]){number} ?[x×*]? ?q"
        rf"|\bq ?\(?x?\)? ?[x×*]? ?{number}{_END}|\({number}\)"
    )


_TIMES = {
    "years": "years?|yrs?|anni|anno|jahren?|jahr|annees?|ans?|anos?|jaren|jaar",
    "months": "months?|mths?|mos?|mesi|mese|monaten?|monat|mois|meses|mes|maanden|maand|mnd",
    "weeks": "weeks?|wks?|settiman[ae]|wochen?|semaines?|semanas?|weken",
    "days": "days?|giorn[io]|gg|tagen?|tag|jours?|dias?|dagen|dag",
}
_PLURALS = {
    "years": "years|yrs|anni|jahre|annees|anos|jaren",
    "months": "months|mths|mesi|monate|meses|maanden",
    "weeks": "weeks|settimane|wochen|semaines|semanas|weken",
    "days": "days|giorni|tage|jours|dias|dagen",
}
_LETTERS = {"years": "y|a|j", "months": "m", "weeks": "w", "days": "d"}
_IN = r"\b(?:in|en|(?:number|no\.?) of) "


def _time(unit: str) -> str:
    """Only where it must be the unit: not in '3 months' or 'age at month end'."""
    words = _TIMES[unit]
    return (
        rf"(?<!\d[ -])(?<!per )(?<!of )\b(?:(?:{words})(?: ?[)\]]|$)|(?:{_PLURALS[unit]})\b)"
        rf"|{_IN}(?:{words})\b|[(\[](?:{_LETTERS[unit]})[)\]]"
    )


def _scale(words: str, letters: str) -> str:
    return (
        rf"(?<!\d)(?<!\d )(?<!per )\b(?:{words})\b"
        rf"|{_MONEY} ?(?:{letters})\b|\b(?:{letters}) ?(?:{_CODES.lower().replace(' ', '|')}|euros?|[€$£¥])(?![a-z])"
    )


def _period(words: str, unit: str) -> str:
    """``words`` are stems: mensil stands for mensile and mensili."""
    return rf"\b(?:{words})\w*|(?:\b(?:per|pro|je|par|por|al|a|im)\b|/) ?(?:{unit})\b"


# In order: a match is struck out before the next is tried, so that 'per 100 000' is not also 'per 100'.
_SPELLINGS: dict[Dimension, dict[str, str]] = {
    "rate": {
        "per_million": _per(f"1{_GROUP}000{_GROUP}000", "million|milione|millon|miljoen"),
        "per_hundred_thousand": _per(
            rf"(?:100{_GROUP}000|100 ?k|10\^5|1e5)",
            "(?:hundred|cent|cien) (?:thousand|mille|mil)|centomila|hunderttausend|honderdduizend",
        ),
        "basis_points": _per(f"10{_GROUP}000", "ten thousand|diecimila")
        + r"|‱|(?<!\d)(?<!\d )\b(?:bps?|pb|basis ?p(?:oints?|unkten?|unten)"
        r"|punti base|points de base|puntos basicos)\b",
        "per_thousand": _per(f"1{_GROUP}000", "thousand|mille?|mil|tausend|duizend") + r"|‰|\b(?:per|pro)mille?\b",
        "percent": _per("100", "hundred|cento?|ciento")
        + r"|(?<!\d)(?<![.,]\d )%|\b(?:percent(?:age|o|uale)?|pct|perc|pcpa"
        r"|prozent|pourcent(?:age)?|porcentaje|procent)\b",
        "decimal": r"\b(?:decimal[es]?|dezimal|fraction)\b",
        UNCLEAR: rf"\b(?:per|pro|pour|por) \d[\d .,']*0\b|(?<![\d.,])10{{0,2}}{_GROUP}000\b",
    },
    "time": {unit: _time(unit) for unit in _TIMES}
    | {UNCLEAR: r"\b(?:quarters|trimestr(?:i|es)|quartalen?|kwartalen)\b"},
    "scale": {
        "billions": _scale("billions?|bn|miliardi|mld|mrd|milliarden?|milliards?|miljard(?:en)?", "bn|b"),
        "millions": _scale("millions?|mn|mio|mln|milioni|millionen|millones|miljoen(?:en)?", "mn|mm|m")
        + rf"|(?:\b(?:in|en|x)|×) ?1{_GROUP}000{_GROUP}000{_END}",
        "thousands": _scale("thousands?|k|tsd|migliaia|tausend|milliers?|miles|duizend(?:en|tallen)?", "k|t")
        + rf"|(?<![\d.,])(?<!\d[ '])000s?\b{_END}|(?:\b(?:in|en|x)|×) ?1{_GROUP}000s?{_END}"
        + rf"|\( ?(?:{_MONEY} ?)?1{_GROUP}000s?(?: ?{_MONEY})? ?\)",
        UNCLEAR: r"\b(?:cents|centesimi|centimes|pence|hundreds|lakhs?|crores?)\b",
    },
    "period": {
        "half_yearly": _period(
            r"half[ -]?yearly|semi[ -]?annual|semestr|halbjahr|halfjaar", "half[ -]?year|semest(?:er|re)|halbjahr"
        ),
        "quarterly": _period("quarterly|trimestr|vierteljahr|quartal|kwartaal", "quarter|trimestre|quartal"),
        "monthly": _period(r"monthly|mthly|mensil|mensu[ae]l|monatl|monats|mtl\b|maand|p\.m\.|pcm\b", _TIMES["months"])
        + rf"|(?<!of )(?<!\d )\b(?:{_TIMES['months']})(?: ?[)\]]|$)|^(?:month|mth) ",
        "weekly": _period("weekly|settimanal|wochentl|hebdomad|semanal|wekelijks", _TIMES["weeks"]),
        "yearly": _period(r"yearly|annu[aeoi]|anual|jahrl|jahres|jaarl|jaarpr|p\.a\.|per annum", _TIMES["years"]),
        UNCLEAR: r"\b(?:modal|instal?lments?|per payment|rata|bimestr\w+|quadrimestr\w+|daily|fortnightly)\b",
    },
}
_PATTERNS = {
    dimension: {unit: re.compile(spelling) for unit, spelling in spellings.items()}
    for dimension, spellings in _SPELLINGS.items()
}
_BESIDE_A_NUMBER = {
    "%": "percent",
    "‰": "per_thousand",
    "bp": "basis_points",
    "bps": "basis_points",
    "k": "thousands",
    "tsd": "thousands",
    "mn": "millions",
    "mio": "millions",
    "mln": "millions",
    "bn": "billions",
}


def words_of(text: str) -> str:
    """In lower case without accents, and with spaces between words that were joined."""
    apart = re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z])", " ", text).replace("_", " ").replace("’", "'")
    letters = "".join(c for c in unicodedata.normalize("NFKD", apart) if not unicodedata.combining(c))
    return " ".join(letters.casefold().split())


def units_in(text: str, dimension: Dimension) -> set[str]:
    """Those that a header or a title states. ``UNCLEAR`` stands for one that we cannot convert."""
    words = words_of(text)
    found = set()
    for unit, pattern in _PATTERNS[dimension].items():
        words, count = pattern.subn(" ", words)
        if count:
            found.add(unit)
    return found


def is_only_units(text: str) -> bool:
    """As in 'EUR 000' or 'in months', and not in 'years at entry'."""
    words = words_of(text)
    for dimension in ("rate", "scale", "period", "time"):
        for pattern in _PATTERNS[dimension].values():
            words = pattern.sub(" ", words)
    return not re.search(r"\w", re.sub(r"\b(?:in|en|di|de|of)\b", "", _CURRENCY.sub("", words)))


def unit_of_a_number(word: str) -> str | None:
    """For what follows a number in its cell, such as % or k."""
    return _BESIDE_A_NUMBER.get(word.casefold().rstrip("."))


def time_unit(word: str) -> str | None:
    """For a word or a letter that stands alone or after a number, such as MO or Y."""
    word = words_of(word).rstrip(".")
    return next((unit for unit in _TIMES if re.fullmatch(f"{_TIMES[unit]}|{_LETTERS[unit]}", word)), None)


def currencies_in(text: str) -> list[str]:
    """Keys of ``CURRENCIES``."""
    return [match[1] or match[0] for match in _CURRENCY.finditer(words_of(text))]


def own_unit(dimension: Dimension) -> str:
    return next(iter(UNITS[dimension]))
