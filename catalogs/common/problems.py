"""Gather all of a study's errors, so that they are reported at once."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from difflib import get_close_matches

from sid_core.errors import InputError


class StudyError(InputError):
    def __init__(self, text: str, messages: Sequence[str] = (), subject: str = "") -> None:
        super().__init__(text)
        self.messages, self.subject = messages, subject


class Problems:
    def __init__(self) -> None:
        self.messages: list[str] = []

    def add(self, message: str) -> None:
        if message not in self.messages:
            self.messages.append(message)

    @contextmanager
    def under(self, key: str = "") -> Iterator[None]:
        """Keep an `InputError` of the block, prefixed with the study key that it concerns."""
        try:
            yield
        except InputError as error:
            for message in getattr(error, "messages", None) or [str(error)]:
                self.add(f"{key}: {message}" if key else message)

    def raise_any(self, subject: str = "The study") -> None:
        if self.messages:
            count = f"{len(self.messages)} problems" if self.messages[1:] else "a problem"
            lines = "".join(f"\n  - {message}" for message in self.messages)
            raise StudyError(f"{subject} has {count}:{lines}", self.messages, subject)


def nearest(word: str, choices: Iterable[str]) -> str | None:
    by_lower = {choice.lower(): choice for choice in choices}
    close = get_close_matches(word.lower(), by_lower, n=1, cutoff=0.55)
    return by_lower[close[0]] if close else None


def suggestion(word: str, choices: Iterable[str]) -> str:
    """A sentence that offers the nearest right word, and one that lists them all."""
    choices = list(dict.fromkeys(choices))
    close = nearest(word, choices)
    offer = f"Did you mean '{close}'? " if close else ""
    return f"{offer}Choose from {listed(choices, 30)}."


def listed(names: Sequence[str], most: int = 6) -> str:
    rest = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(names[:most]) + rest


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
