"""The choices that settle an ambiguous count file, and the messages that name them."""

from dataclasses import dataclass, field

from tfsig_gym.errors import CountsError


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
    notes: dict[str, None] = field(default_factory=dict)

    def error(self, problem: str) -> CountsError:
        return CountsError(f"{self.source}: {problem}")

    def note(self, text: str) -> None:
        self.notes[text] = None


def option(flag: str, argument: str) -> str:
    """An option as the command and as Python spell it."""
    return f"{flag} (in Python, read_counts(path, {argument}))"


def label_option(text: str, meaning: str) -> str:
    text = text[:60]
    return option(f"--label {f'{text}={meaning}'!r}", f"labels={{{text!r}: {meaning!r}}}")
