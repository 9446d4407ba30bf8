"""What a column by age holds, by its header and by the file's own titles."""

import re
from dataclasses import dataclass
from typing import Literal

from scrflow.inputs.source import Findings, shorten
from scrflow.inputs.table import Column, Table
from scrflow.inputs.units import words_of

LifeKind = Literal["qx", "lx", "px", "mx"]


def _symbol(letter: str) -> str:
    return rf"(?<![a-z]){letter} ?(?:[xy]|\([xy]\))(?![a-z])|^{letter}$"


# The first that matches holds. Those that are no LifeKind say what the column is instead.
_MEANINGS = {
    "improvements": r"improvement|\btrend|projection scale|reduction factor|miglioramento|"
    r"amelioration|\bmejora|verbeter",
    "rates of lapse": r"\blapse|surrender|withdrawal|persistency|termination|riscatt|storno|rachat|rescate|afkoop|"
    + _symbol("w"),
    "rates of another event than death": r"incidence|inception|morbidity|recovery|remarriage|claim cost|invalidit|"
    r"disability rate|selection factor|retirement rate",
    "expectations of life": r"expect(?:ancy|ation)|speranza di vita|lebenserwartung|esperan[cz]|levensverw|"
    + _symbol("e"),
    "years lived or exposed": r"exposure|years lived|anni vissuti|esposti|" + _symbol("t"),
    "forces of mortality": r"force of mortality|forza di mortalita|hazard|^(?:mu|μ) ?\(?x?\)?$",
    "prospective chances of survival": r"prospettiv",
    "px": r"survival (?:prob|rate)|(?:probabilit\w+|chances?) (?:of|di|de) (?:surviv|sopravviv|survie|superviv)|"
    r"uberlebenswahr|overlevingskans|\b1 ?- ?q|" + _symbol("p"),
    "mx": r"central (?:death |mortality )?rate|"
    r"death rates \((?:period|cohort)|tass[oi] central|taux centra|tasas? central|"
    r"sterbeziffer|" + _symbol("m").removesuffix("|^m$"),
    "lx": r"survivors|sopravviventi|uberlebende|survivants|supervivientes|overlevenden|" + _symbol("l"),
    "qx": r"(?:probabilit\w+) (?:of|di|de) (?:d[ey]|mort|muerte)|death prob|sterbewahr|sterftekans|" + _symbol("q"),
    "numbers of deaths": _symbol("d").removesuffix("|^d$"),
}
_KINDS: dict[str, LifeKind] = {"qx": "qx", "lx": "lx", "px": "px", "mx": "mx"}
_OF_MORTALITY = re.compile(r"mortalit|death|life table|sterbe|sterfte|\bmorte|deces")
_A_SCALE = re.compile(r"improvement (?:rate|factor|scale)|projection scale")


@dataclass(frozen=True)
class Meaning:
    """``words`` are those of the file that say so."""

    kind: str
    words: str


def meaning_in(text: str) -> Meaning | None:
    words = words_of(text)
    if re.fullmatch(r"L ?\(?x\)?", text):
        return Meaning("years lived or exposed", text)
    return next(
        (Meaning(kind, shorten(text)) for kind, pattern in _MEANINGS.items() if re.search(pattern, words)), None
    )


def meaning_of_a_title(text: str) -> Meaning | None:
    """The title of a mortality table may well mention its trend or its exposures, or list several columns."""
    words = words_of(text)
    meaning = meaning_in(text)
    if meaning is None or any(re.search(_MEANINGS[kind], words) for kind in ("qx", "lx")):
        return None
    return meaning if meaning.kind in _KINDS or _A_SCALE.search(words) or not _OF_MORTALITY.search(words) else None


def meaning_of(table: Table, column: Column) -> Meaning | None:
    heads = [meaning_in(text) for text in (column.name, *column.subheads, *column.spans)]
    if column.name == "Lx" and "lx" not in table.names() and len(table.columns) == 2:
        # Alone beside the ages, it is only a capital letter.
        return Meaning("lx", column.name)
    return next(filter(None, [*heads, *(meaning_of_a_title(text) for _, text in table.remarks)]), None)


def kind_of(meaning: Meaning | None, given: LifeKind | None, findings: Findings, column: str) -> LifeKind | None:
    """The user's word goes before the file's, but not in silence."""
    if meaning is None:
        return given
    if given:
        if meaning.kind != given and {meaning.kind, given} != {"qx", "lx"}:
            findings.warn(
                f"'{meaning.words}' says these are {meaning.kind}, but they are read as {given}, as kind says"
            )
        return given
    if meaning.kind not in _KINDS:
        cause = (
            f"'{meaning.words}' says these are {meaning.kind}, not rates of death or survivors. "
            'Name another column with column, or overrule the file with kind = "qx" or "lx".'
        )
        raise findings.refuse(cause, column=column)
    if meaning.kind in ("px", "mx"):
        formula = "1 - px" if meaning.kind == "px" else "1 - exp(-mx)"
        findings.note(f"'{meaning.words}' says these are {meaning.kind}, so qx is {formula}")
    return _KINDS[meaning.kind]
