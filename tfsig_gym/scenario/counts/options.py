"""The choices that settle an ambiguous count file, and the messages that name them."""

import re
from dataclasses import dataclass, field

from tfsig_gym.errors import CountsError
from tfsig_gym.scenario.counts.vocabulary import meaning, role


@dataclass
class Reading:
    """One reading of one file: the user's choices, and the notes gathered on the way."""

    source: str
    site: str | None = None
    date: str | None = None
    start: str | None = None
    end: str | None = None
    day_first: bool | None = None
    bin_minutes: float | None = None
    compass: str | None = None
    sheet: str | None = None
    encoding: str | None = None
    labels: dict[str, str] = field(default_factory=dict)
    notes: dict[str, str] = field(default_factory=dict)

    def error(self, problem: str) -> CountsError:
        return CountsError(f"{self.source}: {problem}")

    def relabel(self, text: str) -> str:
        """The cell as the user's labels have it, whole or as one word of a column's name."""
        for index, (old, new) in enumerate(self.labels.items(), 1):
            if not role(new) and (meaning(new).kind or meaning(new).turn):
                new = f"{new} {index}"  # so that two names of one class remain two
            if text.casefold() == old:
                return new
            if old and not old.isdigit() and old in text.casefold():
                word = rf"(?<![^\W_]){re.escape(old)}(?![^\W_])"
                changed = new.join(re.split(word, text, flags=re.IGNORECASE))
                if meaning(changed).placed and not meaning(changed).unknown:
                    text = changed
        return text

    def own_word(self, name: str) -> str:
        """The file's word behind a class's name."""
        return next((text for text in self.labels if self.relabel(text).casefold() == name), name)

    def note(self, text: str, place: str | None = None) -> None:
        """Keep a warning once, with the first place at which it arose."""
        self.notes.setdefault(text, f"{text}, first at {place}" if place else text)


def option(flag: str, argument: str) -> str:
    """An option as the command and as Python spell it."""
    return f"{flag} (in Python, read_counts(path, {argument}))"


def label_option(text: str, meaning: str) -> str:
    text = text[:60]
    return option(f"--label {f'{text}={meaning}'!r}", f"labels={{{text!r}: {meaning!r}}}")
