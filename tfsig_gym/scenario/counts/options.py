"""The choices that settle an ambiguous count file, and the messages that name them."""

import re
import shlex
from dataclasses import dataclass, field

from tfsig_gym.errors import CountsError
from tfsig_gym.scenario.counts.vocabulary import guess, meaning, role

_FLAGS = {"site": "--site", "date": "--date", "start": "--from", "end": "--to"}
_FLAGS |= {x: f"--{x.replace('_', '-')}" for x in ("bin_minutes", "compass", "sheet", "encoding")}
_SWITCHES = {
    "day_first": ("--month-first", "--day-first"),
    "rates": ("--no-rates", "--rates"),
    "add_repeats": ("", "--add-repeats"),
}
_CLOCKWISE = "SB", "WB", "NB", "EB"  # the approaches, from the north arm on
_MOST_ASKED = 200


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
    rates: bool | None = None
    add_repeats: bool = False
    #: The user's, as typed and by their text in lower case. Abbreviations are added to the second.
    typed: dict[str, str] = field(default_factory=dict)
    labels: dict[str, str] = field(default_factory=dict)
    notes: dict[str, str] = field(default_factory=dict)
    #: What has to be settled, with the flags that would. The reading goes on, to find the rest.
    questions: dict[str, list[str]] = field(default_factory=dict)
    unknown: dict[str, tuple[str, str]] = field(default_factory=dict)  # its place, and a guess
    is_legacy_text: bool = False

    def error(self, problem: str) -> CountsError:
        garbled = self.is_legacy_text and not problem.isascii()
        hint = f". If the text looks wrong, give {option('--encoding', 'encoding=...')}"
        return CountsError(f"{self.source}: {problem}{hint * garbled}")

    def ask(self, problem: str, *flags: str) -> None:
        if not flags or list(flags) not in self.questions.values():
            self.questions.setdefault(problem, list(flags))

    def ask_label(self, text: str, place: str, likely: str | None = None) -> None:
        if len(self.unknown) < _MOST_ASKED and text.casefold() not in map(
            str.casefold, self.unknown
        ):
            self.unknown[text] = place, likely or guess(text)

    def ask_arm(self, name: str) -> None:
        place = (ord(name[-1].casefold()) - ord("1" if name[-1].isdigit() else "a")) % 4
        self.ask_label(
            name, "an arm, to be given the approach that arrives by it", _CLOCKWISE[place]
        )

    def refusal(self) -> CountsError | None:
        """All the questions, with a command that answers them."""
        lines, flags = list(self.questions), [x for own in self.questions.values() for x in own]
        if self.unknown:
            lines.append(
                "cannot tell what these mean. Say which approach (NB, SB, EB, WB), turn (L, T, R, "
                "U) or class (car, motorcycle, heavy, bus, bicycle, pedestrian) each is, or total, "
                f"or ignore, with {option('--label', 'labels={TEXT: MEANING}')}:"
            )
            unknown = (
                sorted(self.unknown.items()) if len(self.unknown) < 9 else self.unknown.items()
            )
            lines += [f"  {place}: {text[:80]!r}" for text, (place, _) in unknown]
            if sum("as the approach" in x[0] and "_" in text for text, x in unknown) > 1:
                lines.append(
                    f"Where such a name holds its site, {option('--site', 'site=...')} picks one."
                )
            flags += [x for text, (_, new) in unknown for x in ("--label", f"{text}={new}")]
        if flags:
            command = shlex.join(["tfsig", "counts", self.source, *self._flags(flags), *flags])
            lines += ["Correct the guesses in this command, then run it:", f"  {command}"]
        return self.error("\n".join(lines)) if lines else None

    def _flags(self, new: list[str]) -> list[str]:
        """Those that the user gave."""
        given = {flag: getattr(self, name) for name, flag in _FLAGS.items() if flag not in new}
        flags = [
            x for flag, value in given.items() if value is not None for x in (flag, str(value))
        ]
        chosen = {name: getattr(self, name) for name in _SWITCHES}
        flags += filter(None, (_SWITCHES[k][bool(x)] for k, x in chosen.items() if x is not None))
        return flags + [x for pair in self.typed.items() for x in ("--label", "=".join(pair))]

    def relabel(self, text: str) -> str:
        """The cell as the user's labels have it, whole or as one word of a column's name."""
        for index, (old, new) in enumerate(self.labels.items(), 1):
            if not role(new) and (meaning(new).kind or meaning(new).turn):
                new = f"{new} {index}"  # so that two names of one class remain two
            elif not role(new) and meaning(new).placed:
                new = f"{new} #{index}"
            if text.casefold() == old:
                return new
            if old and not old.isdigit() and old in text.casefold():
                word = rf"(?<![^\W_]){re.escape(old)}(?![^\W_])"
                changed = new.join(re.split(word, text, flags=re.IGNORECASE))
                says = meaning(changed)
                if (says.placed or (says.turn and says.kind)) and not says.unknown:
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


BIN_OPTION = option("--bin-minutes", "bin_minutes=...")


def label_option(text: str, meaning: str) -> str:
    text = text[:60]
    return option(f"--label {f'{text}={meaning}'!r}", f"labels={{{text!r}: {meaning!r}}}")
