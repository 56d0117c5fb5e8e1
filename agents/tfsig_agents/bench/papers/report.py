"""What a reproduction found: as data, in the terminal, and as a Markdown page."""

import dataclasses
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, Self

from rich.console import Console
from rich.padding import Padding
from rich.text import Text

from tfsig_agents.bench.papers.agreement import agreement
from tfsig_agents.bench.papers.claims import Check, Claim, across_fits
from tfsig_agents.bench.papers.paper import Cell, Comparison, Measured, Paper
from tfsig_agents.tables import Bold, Table, escape_markdown
from tfsig_agents.task import Task
from tfsig_gym.scenario import Scenario

_FORMAT, _VERSION = "tfsig-reproduction", 1
_VERDICTS = {
    "holds": "green",
    "not shown": "yellow",
    "does not hold": "red",
    "not identifiable": "cyan",
}
_MOST_EXAMPLES = 3
_OPENING = "We ran the papers' experiments again. This is what became of their conclusions."
_CELLS = (
    "Each cell has our figure, and in brackets the printed one. Savings are worked out from the "
    "figures, and ± is the 95% interval of a paired difference."
)
_MEANINGS = (
    "A conclusion is a set of "
    "comparisons, each a paired t-test at the 5% level with no correction for their number. It "
    "holds if all are for it, does not hold if any is against it, and is otherwise not shown. "
    "Where several fits of the lost inputs are equally good, it is tested under each, and is not "
    "identifiable if their verdicts differ because a comparison changes its sign. "
    "Each policy is trained once, so the tests cover the traffic and not the luck of training. "
    "Every paper has inputs that we had to assume: a conclusion that fails here is not refuted. "
    "A run keeps its starting rules if it finds none better, and the two then have equal figures."
)
_USAGE = """\
`tfsig reproduce PAPER` trains a paper's policies afresh, runs its experiments, and sets our figures
beside the printed ones. The shipped policies play no part. It runs on the `NAME-paper` scenarios,
whose lost inputs are [fitted](fitting.md) to the paper's comparison controllers.

```sh
tfsig reproduce stepwise --quick    # or transit, corridor, left-turn, pedestrian, an env, or all
tfsig reproduce all --jobs 4 --out runs/papers --page docs/reproduction.md
```

| Option | Meaning |
|---|---|
| `--effort X` | multiplies every training budget; the default is 1 |
| `--quick` | an effort of 0.1: about a minute a paper, and more while baselines are first tuned |
| `--seed N`, `--episodes N` | the seed of training and evaluation; the episodes of each case |
| `--out DIR` | keeps every policy and episode; the same command then goes on where it stopped |
| `--jobs N`, `--scheduler ADDRESS` | processes or a Dask cluster, which change no result |
| `--json`, `--page FILE.md` | every figure and test as JSON; this page |

In Python it is `tfsig_agents.bench.papers.reproduce`."""


@dataclass(frozen=True)
class Findings:
    """One paper's tables and conclusions.

    Attributes:
        assumed: the inputs that the paper does not give, as the reason by scenario and key.
        scenarios: the hash of each scenario.
        trainings: the `budget` of each, the `episodes` that it ran, and its policy's `rules`.
        hindsight: the choices that were made after results had been seen.
        cpu_seconds: of the trainings. Nothing else differs between two runs with one seed.
    """

    title: str
    method: str
    tables: list[Comparison]
    conclusions: list[Claim]
    assumed: dict[str, dict[str, str]]
    scenarios: dict[str, str]
    trainings: dict[str, dict[str, int]]
    cpu_seconds: float = dataclasses.field(compare=False)
    hindsight: list[str] = dataclasses.field(default_factory=list)

    @classmethod
    def of(
        cls, paper: Paper, measured: Measured, others: Mapping[str, Measured] | None = None
    ) -> Self:
        """`others` are the same trials under the paper's other fits."""
        others = others or {}
        runs = {
            name + f" [{fit}]" * bool(fit): (own, name)
            for fit, own in {"": measured, **others}.items()
            for name in own.trainings
        }
        claims = {fit: paper.claims(own) for fit, own in others.items()}
        scenarios = _scenarios(trial.task for trial in paper.trials.values())
        assumed: dict[str, dict[str, str]] = {}
        for name, scenario in scenarios.items():
            said = [item for earlier in assumed.values() for item in earlier.items()]
            if new := dict(item for item in scenario.assumed.items() if item not in said):
                assumed[name] = new
        trainings = {
            label: {
                "budget": own.trainings[name].setup["budget"],
                "episodes": own.trainings[name].episodes,
                "rules": own.rules(name),
            }
            for label, (own, name) in runs.items()
        }
        tables = paper.tables(measured) + agreement(paper, measured)
        for fit, own in others.items():
            found = paper.tables(own) + agreement(paper, own)
            tables += [
                dataclasses.replace(
                    x, title=f"{x.title} [{fit}]", notes=x.notes if x is found[-1] else ()
                )
                for x in found
            ]
        return cls(
            paper.title,
            paper.method,
            tables,
            [
                across_fits(own, {fit: theirs[k] for fit, theirs in claims.items()})
                for k, own in enumerate(paper.claims(measured))
            ],
            assumed,
            {name: scenario.digest() for name, scenario in scenarios.items()},
            trainings,
            sum(own.trainings[name].cpu_seconds for own, name in runs.values()),
            list(paper.hindsight),
        )

    def spent(self) -> str:
        """What training cost, in a sentence."""
        runs = self.trainings.values()
        budgets = " or ".join(f"{x:,}" for x in sorted({run["budget"] for run in runs}))
        ran = sum(run["episodes"] for run in runs)
        return (
            f"{len(runs)} training{'s' * (len(runs) != 1)} with a budget of {budgets} episodes ran "
            f"{ran:,} in all, in {self.cpu_seconds:.0f} CPU seconds."
        )


@dataclass(frozen=True)
class Reproduction:
    """The result of `reproduce`: the findings by paper, and how they were made."""

    papers: dict[str, Findings]
    effort: float
    seed: int
    seeds: tuple[int, ...]
    versions: dict[str, str]

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints."""
        return {"format": _FORMAT, "version": _VERSION, **dataclasses.asdict(self)}

    def show(self, console: Console) -> None:
        """Print it to a terminal."""

        def say(text: Text | str, style: str = "", indent: int = 0) -> None:
            line = Text(text, style) if isinstance(text, str) else text
            console.print(Padding(line, (0, 0, 0, indent), expand=False) if indent else line)

        for findings in self.papers.values():
            say(findings.title, "bold underline")
            say(f"{findings.method} {findings.spent()}\n")
            if findings.hindsight:
                say(f"{_hindsight(findings)}\n")
            for scenario, reasons in findings.assumed.items():
                say(f"Assumed in {scenario}", "bold")
                for key, reason in reasons.items():
                    say(f"{key}: {reason}", "dim", 2)
            for comparison in findings.tables:
                console.print()
                _table(comparison).show(console)
            say("\nThe paper's conclusions", "bold")
            for own in findings.conclusions:
                verdict = (own.verdict.capitalize(), _VERDICTS[own.verdict])
                say(Text.assemble(verdict, f": {own.text}."), indent=2)
                say(_evidence(own), "dim", 4)
            console.print()
        if len(self.papers) > 1:
            self._summary().show(console)
            console.print()
        say(f"{_CELLS} {_MEANINGS} {self._provenance()}", "dim")

    def page(self) -> str:
        """As Markdown, with the command that makes it again."""
        parts = [
            "# Reproducing the papers",
            _OPENING,
            self._summary().markdown(),
            _MEANINGS,
        ]
        for name, findings in self.papers.items():
            verdicts = [[x.text, Bold(x.verdict), _evidence(x)] for x in findings.conclusions]
            parts += [
                f"## `{name}`: {escape_markdown(findings.title)}",
                escape_markdown(findings.method),
                Table("", ["Conclusion", "Here", "Evidence"], verdicts, numbers=False).markdown(),
            ]
        parts += [
            "## Running it",
            _USAGE,
            f"This page is written by `{self._command()}` with `--page`. {self._provenance()}",
            "## Appendix: the tables",
            _CELLS,
        ]
        for name, findings in self.papers.items():
            parts += [
                f"### Tables of `{name}`",
                findings.spent(),
                *[escape_markdown(_hindsight(findings))] * bool(findings.hindsight),
                *(_table(comparison).markdown() for comparison in findings.tables),
            ]
            for scenario, reasons in findings.assumed.items():
                lines = (
                    f"- {escape_markdown(key)}: {escape_markdown(why)}"
                    for key, why in reasons.items()
                )
                parts += [f"**Assumed in {escape_markdown(scenario)}**", "\n".join(lines)]
            hashes = ", ".join(f"{key} {value}" for key, value in findings.scenarios.items())
            parts.append(f"Scenario hashes: {escape_markdown(hashes)}.")
        return "\n\n".join(parts) + "\n"

    def _command(self) -> str:
        options = f"--effort {self.effort:g} --seed {self.seed} --episodes {len(self.seeds)}"
        return f"tfsig reproduce {' '.join(self.papers)} {options}"

    def _provenance(self) -> str:
        versions = ", ".join(f"{name} {version}" for name, version in self.versions.items())
        short = (
            f"Training had {100 * self.effort:g}% of the default budgets, so a learned controller "
            "may lose for want of it. "
        )
        return (
            f"{short * (self.effort < 1)}Figures are means on the MCTM with Poisson arrivals, over "
            f"the {len(self.seeds)} unseen seeds from {self.seeds[0]}; {versions}."
        )

    def _summary(self) -> Table:
        rows = []
        for name, findings in self.papers.items():
            counts = Counter[str](own.verdict for own in findings.conclusions)
            rows.append([name, *(str(counts[verdict]) for verdict in _VERDICTS)])
        return Table("Conclusions", ["paper", *_VERDICTS], rows, [])


def _scenarios(tasks: Iterable[Task]) -> dict[str, Scenario]:
    """Each different scenario by its name and, if keywords have changed it, by those too."""
    found: dict[str, tuple[str, Scenario]] = {}
    for task in tasks:
        scenario = task.setting.site.scenario
        if scenario.digest() not in found:
            given = {name: x for name, x in task.keywords.items() if name == "scenario"}
            plain = Task(task.env_id, given)
            changes = [
                f"{name}={value}"
                for name, value in task.keywords.items()
                if _digest(plain.changed(**{name: value})) != _digest(plain)
            ]
            label = " with ".join([scenario.name, *[" and ".join(changes)] * bool(changes)])
            if label in dict(found.values()):
                label += f" ({len(found) + 1})"
            found[scenario.digest()] = label, scenario
    return dict(found.values())


def _hindsight(findings: Findings) -> str:
    return f"Chosen after results had been seen: {'; '.join(findings.hindsight)}."


def _digest(task: Task) -> str:
    return task.setting.site.scenario.digest()


def _text(cell: Cell) -> str:
    def figure(value: float | str) -> str:
        return value if isinstance(value, str) else f"{value:z.{cell.places}f}"

    margin = "" if cell.margin is None else f" ± {figure(cell.margin)}"
    printed = "" if cell.printed is None else f" ({figure(cell.printed)})"
    return f"{figure(cell.ours)}{margin}{printed}"


def _table(comparison: Comparison) -> Table:
    header = list(comparison.header)
    rows = [[name, *map(_text, cells)] for name, cells in comparison.rows.items()]
    filled = [row + [""] * (len(header) - len(row)) for row in rows]
    return Table(comparison.title, header, filled, list(comparison.notes))


def _evidence(claim: Claim) -> str:
    """How many comparisons agree with the paper, and those that decide the verdict."""

    def words(check: Check) -> str:
        return f"{check.label} ({check.value:z.4g} against {check.bound:z.4g})"

    agreeing, total = claim.having("for"), len(claim.checks)
    if len(agreeing) == total:
        if total > _MOST_EXAMPLES:
            return f"All {total} comparisons agree with the paper."
        return f"As the paper has it: {'; '.join(map(words, agreeing))}."
    unclear, against = claim.having("open"), claim.having("against")
    kinds = (agreeing, "agrees", "agree"), (unclear, "is inconclusive", "are inconclusive")
    counts = [
        f"{len(own)} {one if len(own) == 1 else several}"
        for own, one, several in (*kinds, (against, "disagrees", "disagree"))
        if own
    ]
    deciding = against or unclear
    more = len(deciding) - _MOST_EXAMPLES
    listed = [*map(words, deciding[:_MOST_EXAMPLES]), *[f"and {more} more"] * (more > 0)]
    lead = "These are not so here" if against else "Too close to call"
    return (
        f"Of {total} comparison{'s' * (total > 1)}, {', '.join(counts)}. "
        f"{lead}: {'; '.join(listed)}."
    )
