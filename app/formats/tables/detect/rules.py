"""Ordered rules: where several sources can decide one thing, the first that answers does, and the report names it."""

from collections.abc import Callable, Iterable
from typing import ParamSpec, TypeVar

Evidence = ParamSpec("Evidence")
Answer = TypeVar("Answer")


class Decisions:
    """Applies rules to the questions about one table, and remembers which of them answered."""

    def __init__(self) -> None:
        self._rules: dict[str, set[str]] = {}

    def decide(
        self,
        question: str,
        rules: Iterable[Callable[Evidence, Answer | None]],
        *args: Evidence.args,
        **kwargs: Evidence.kwargs,
    ) -> Answer:
        """Return the first answer that is not None. The last rule must answer, or refuse the table."""
        answers = ((rule.__name__, rule(*args, **kwargs)) for rule in rules)
        name, answer = next((name, answer) for name, answer in answers if answer is not None)
        self._rules.setdefault(question, set()).add(name)
        return answer

    @property
    def by_question(self) -> dict[str, str]:
        """Return the names of the rules that answered. Different rows or columns may have needed different ones."""
        return {question: ", ".join(sorted(names)) for question, names in self._rules.items()}
