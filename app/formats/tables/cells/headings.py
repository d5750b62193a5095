"""What a heading, or a label in a cell, means."""

import re
import unicodedata
from collections import defaultdict
from dataclasses import dataclass
from functools import lru_cache

from app.formats.batches import Flow
from app.formats.tables.cells.words import CHANNEL_CODES, PHRASES, WORDS
from app.formats.units import UNIT_IN_TEXT, Unit, unit_in

_LONGEST = 300
_LETTERS = str.maketrans({"ø": "o", "æ": "ae", "ł": "l", "°": " temp ", "%": " other "})
_PHRASES = [(re.compile(rf"\b(?:{phrase})\b"), word) for phrase, word in PHRASES.items()]
_ANY_PHRASE = re.compile("|".join(PHRASES))
_EXACT: dict[str, set[str]] = defaultdict(set)
for _meaning, _words in WORDS.items():
    for _word in _words.split():
        _EXACT[_word].add(_meaning)
_COMPOUNDS = {
    meaning: re.compile("|".join(word.replace("*", "[a-z]*") for word in words.split() if "*" in word))
    for meaning, words in WORDS.items()
    if "*" in words
}
_CODE = re.compile(r"(?<![\d.])(?:1-\d+:)?[1-8]\.(?:8|9|29)\.\d(?![\d.])|(?<![\w+-])(?:[APR][+-]|[+-][APR])(?![\w+-])")
PHASES = frozenset({"l1", "l2", "l3"})
FLOW_MEANINGS = ("import", "consumption", "export", "generation", "net")


@dataclass(frozen=True)
class Heading:
    """The meanings of a text's words. It is `plain` if every word is known, as the name of a customer is not."""

    words: tuple[str, ...]
    meanings: frozenset[str]
    plain: bool
    unit: Unit | None
    tariff: str

    def has(self, *meanings: str) -> bool:
        """Say whether any word has one of those meanings."""
        return not self.meanings.isdisjoint(meanings)

    @property
    def flow(self) -> Flow | None:
        """Return the direction that the words name. Of several, the strongest counts: import, export, consumption."""
        taken, given = self.has("import", "consumption"), self.has("export", "generation")
        if given and not self.has("import") and not (taken and not self.has("export")):
            return Flow.EXPORT
        return Flow.IMPORT if taken or self.has("net") else None

    @property
    def names_a_value(self) -> bool:
        """Say whether the text names a unit, a quantity or a direction."""
        return self.unit is not None or self.has("value", "cumulative", *FLOW_MEANINGS)


@lru_cache(maxsize=4096)
def heading(text: str) -> Heading:
    """Return the meaning of a text.

    >>> found = heading("Netzeinspeisung [kWh]")
    >>> str(found.flow), found.unit.name, found.plain
    ('export', 'kWh', True)
    """
    text = unicodedata.normalize("NFKC", text[:_LONGEST])
    words = words_of(text)
    found = [_meanings(word) for word in words]
    if code := _CODE.search(text):
        found = [*(meanings for meanings in found if meanings), code_meanings(code[0])]
    tariff = [word for word in words if "tariff" in _meanings(word)]
    if code and "tariff" in found[-1]:
        tariff = [code[0][-1]]
    elif numbered := re.search(r"\b(?:tarif+|tarief|rate|register) ?(\d)\b", " ".join(words)):
        tariff = [numbered[1]]
    # The phases of a meter add up, as its tariff registers do.
    tariff += [word for word in words if word in PHASES]
    return Heading(words, frozenset().union(*found), all(found), unit_in(text), " ".join(tariff))


def code_meanings(label: str) -> frozenset[str]:
    """Return what a channel code such as E1, A+ or 2.8.0 means."""
    label = label.lower()
    return next(
        (frozenset(words.split()) for code, words in CHANNEL_CODES.items() if re.fullmatch(code, label)), frozenset()
    )


def words_of(text: str) -> tuple[str, ...]:
    """Return a text's words in lower case without accents, with each known phrase as one word."""
    text = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z]{2})(?=[A-Z][a-z]{3})", " ", UNIT_IN_TEXT.sub(" kwh ", text))
    text = unicodedata.normalize("NFKD", text.casefold().translate(_LETTERS))
    text = " ".join(re.findall(r"[^\W_]+", re.sub("[\u0300-\u036f]", "", text)))
    if _ANY_PHRASE.search(text):
        for phrase, word in _PHRASES:
            text = phrase.sub(word, text)
    return tuple(text.split())


@lru_cache(maxsize=4096)
def _meanings(word: str) -> frozenset[str]:
    """Return what a word means: as a whole, or else as a compound."""
    if word in _EXACT:
        return frozenset(_EXACT[word])
    if not word.isalpha():
        return frozenset()
    return frozenset(meaning for meaning, pattern in _COMPOUNDS.items() if pattern.fullmatch(word))
