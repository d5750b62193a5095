"""UN/EDIFACT syntax, read a piece at a time: segments, made of elements, made of components."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from app.domain.errors import InvalidInput, quoted
from app.formats.limits import MAX_EDIFACT_BYTES, MAX_LINE_BYTES, require_within
from app.formats.text import Text

# What UNA gives, in its order: the marks for component, element, decimal, release, (reserved) and segment.
_USUAL_MARKS = ":+.? '"
# A message's function
_STANDING = ("", "9", "5")  # unstated, original, replacement
_WITHDRAWING = ("1", "3")  # cancellation, deletion


class Segment(NamedTuple):
    """One segment, and its number in the file. Element 0 is its tag."""

    number: int
    elements: list[list[str]]

    def part(self, element: int, component: int = 0) -> str:
        """Return a component, which is empty if it is left out."""
        found = self.elements[element] if element < len(self.elements) else []
        return found[component] if component < len(found) else ""


def is_edifact(text: Text) -> bool:
    """Say whether the text opens as an interchange or a message does."""
    return bool(re.match(r"UNA[^\w\s]{4}..\s*UN[BH]|UN[BH]\+", text.opening))


def segments(text: Text) -> Iterator[Segment]:
    """Yield each segment. Line breaks are no part of the syntax, wherever they stand."""
    require_within(text.file.size, MAX_EDIFACT_BYTES, "bytes of EDIFACT")
    marks = text.opening[3:9] if text.opening.startswith("UNA") else _USUAL_MARKS
    component, element, _, release, _, end = list(marks)
    if len({component, element, release, end}) < 4:
        raise InvalidInput("The UNA segment gives one mark two meanings. Export the file again.")
    # The marks that are not released become control characters, which the text of EDIFACT cannot hold.
    controls = {component: "\x1f", element: "\x1d", end: "\x1c"}
    marked = str.maketrans({"\r": None, "\n": None} | controls)
    plain = {control: mark for mark, control in controls.items()}
    released = re.compile(f"{re.escape(release)}(.)")
    rest, number = "", 0
    for block in text.blocks():
        whole = rest + block.decode().translate(marked)
        cut = _after_last_segment(whole, release)
        done, rest = re.sub(r"(?:^|(?<=\x1c))[ \t]*UNA.{5}\x1c", "", whole[:cut]), whole[cut:]
        require_within(len(rest), MAX_LINE_BYTES, "bytes in one segment")
        for found in released.sub(lambda match: plain.get(match[1], match[1]), done).split("\x1c")[:-1]:
            number += 1
            yield Segment(number, [each.split("\x1f") for each in found.strip(" \t").split("\x1d")])


def require_standing(function: str, subject: str) -> None:
    """Refuse a message unless it is an original or a replacement. SDAT uses the same codes."""
    if function in _WITHDRAWING:
        raise InvalidInput(f"{subject} cancels an earlier one. Withdraw that one's upload instead.")
    if function not in _STANDING:
        raise InvalidInput(f"{subject} has the function {quoted(function)}. Send an original (9) or a replacement (5).")


def _after_last_segment(text: str, release: str) -> int:
    """Return where the last segment ends whose closing mark is surely not released."""
    end = text.rfind("\x1c")
    while end > 0 and text[end - 1] == release:
        end = text.rfind("\x1c", 0, end)
    return end + 1
