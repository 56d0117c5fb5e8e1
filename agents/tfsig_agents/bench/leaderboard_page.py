"""The leaderboard as a page of Markdown."""

import dataclasses
import textwrap

from tfsig_agents.bench.leaderboard import BUDGETS, NOTES, RECIPES, Leaderboard
from tfsig_agents.bench.margins import EPISODES
from tfsig_agents.bench.results import Case, ControllerResult
from tfsig_agents.bench.statistics import Estimate, mean_of
from tfsig_agents.bench.tables import provenance, tables
from tfsig_agents.env_names import short_name
from tfsig_agents.fuzzy import FuzzySystem
from tfsig_agents.settings.profile import BEST_FUZZY
from tfsig_agents.settings.recipes import Step
from tfsig_agents.tables import Table
from tfsig_gym.registry import SUITES

_HEAD = """\
# Leaderboard

Every controller on the 30 standard seeds of each setting, on the MCTM. This command makes the page,
and the shipped policies `best-fuzzy`:

```sh
tfsig leaderboard {envs} --training-runs {count} --runs runs/leaderboard \\
    --out docs/leaderboard.md --ship --jobs 2
```

It trains into the folder and resumes from it. Name other envs to run those, or `all` for the `-v0`
ids, and add `--effort 0.1` for a quick look.
To compare your own controller, use [`tfsig eval`](benchmarking.md), which has the
same seeds and explains the columns.

- `ppo`, `dqn` and `fuzzy-ppo` are [the trainers](sb3.md) of those names, from scratch. The networks
  read every feature, and `fuzzy-ppo` the env's usual state model.
- `best-fuzzy` starts from rules that we wrote for the setting, and training moves their thresholds.
  So it is given knowledge that the networks must find, and its cost leaves that out.
  `tfsig explain best-fuzzy --env ENV` prints it with its numbers.
- A training run keeps its best policy on validation seeds. Intervals are 95%, and cover the luck
  of training where a row has several runs. The policy that ships is that of the first run.
  Budgets are small, and more may change the order.
- Episodes include validation, and CPU seconds are those of the first run on one machine. A row
  without CPU seconds ships ready trained; [`tfsig retrain`](training.md#the-shipped-policies) runs
  its recipe. Tuning the baselines is not counted."""


def page(board: Leaderboard) -> str:
    """The whole page."""
    cases = board.evaluation.cases
    found = tables(board.evaluation, metrics=())
    suite = " ".join(map(short_name, SUITES["suite-v1"]))
    envs = " ".join(map(short_name, board.entries)).replace(suite, "suite-v1")
    blocks = [_HEAD.format(envs=envs, count=len(cases[0].controllers[BEST_FUZZY].runs))]
    if board.effort != 1:
        blocks.append(f"**These runs had {board.effort:g} times the standard budgets.**")
    if len(cases) > 1:
        blocks += ["## Across settings", _overall(board, found[-1]).markdown()]
    if board.margins:
        blocks += ["## Each setting tells controllers apart", _margins(board).markdown()]
    blocks += ["## Fuzzy rules against PPO", _duels(board).markdown()]
    for case, table in zip(cases, found, strict=False):
        blocks += [f"## {case.env}", _ranking(board, case, table).markdown()]
        if NOTES[case.env]:
            blocks.append(textwrap.fill(NOTES[case.env], 100, break_on_hyphens=False))
        blocks += ["The rules of `best-fuzzy`:", _rules(board.best_fuzzy(case.env))]
    blocks += ["## Recipes", _recipes(board).markdown(), provenance(board.evaluation)]
    return "\n\n".join(blocks) + "\n"


def gap(row: ControllerResult, other: ControllerResult) -> Estimate:
    """The paired difference in the objective, as a percentage of the other's mean."""
    return mean_of(row.values() - other.values()).scaled(100 / other.mean().value)


def verdict(difference: Estimate) -> str:
    """In a word, for a difference of costs. It is level if its interval holds zero."""
    assert difference.low is not None
    assert difference.high is not None
    return "better" if difference.high < 0 else "worse" if difference.low > 0 else "level"


def _overall(board: Leaderboard, table: Table) -> Table:
    """The ranking, without the columns that say nothing here."""
    kept = [k for k, name in enumerate(table.header) if name not in ("rank", "runs")]
    settings = len(board.evaluation.cases)
    return Table(
        f"Interquartile means over {settings} settings, with 95% bootstrap intervals",
        [table.header[k] for k in kept],
        [[cells[k] for k in kept] for cells in table.rows],
        [
            f"{case.env} has no planner, and so no score."
            for case in board.evaluation.cases
            if not case.planner
        ],
    )


def _percent(difference: Estimate) -> str:
    return f"{difference.value:+z.1f}% ± {(difference.high or 0) - difference.value:.1f}"


def _margins(board: Leaderboard) -> Table:
    rows = [
        [
            short_name(env_id),
            *(_percent(gap(own.fuzzy, x)) for x in (own.classical, own.constant, own.random)),
            _percent(gap(own.ppo, own.classical)),
            f"{own.ppo_wins} of {len(own.ppo.runs)}",
        ]
        for env_id, own in board.margins.items()
    ]
    fuzzy = ["best-fuzzy vs classical", "vs the best constant action", "vs random"]
    header = ["setting", *fuzzy, "ppo vs classical", "ppo runs that beat it"]
    title = f"Paired differences in the objective over {EPISODES} episodes; best-fuzzy as it ships"
    return Table(title, header, rows, [])


def _duels(board: Leaderboard) -> Table:
    def cell(difference: Estimate) -> str:
        return f"{_percent(difference)}, {verdict(difference)}"

    rows = []
    for case in board.evaluation.cases:
        fuzzy, ppo = case.controllers[BEST_FUZZY], case.controllers["ppo"]
        leader = min(case.controllers.values(), key=_place)
        rules = len(board.best_fuzzy(case.env).rules)
        planner = cell(gap(case.planner, leader)) if case.planner else "-"
        rows.append([short_name(case.env), str(rules), cell(gap(fuzzy, ppo)), leader.name, planner])
    header = ["setting", "rules", "best-fuzzy vs ppo", "best controller", "planner vs the best"]
    return Table(
        "Paired differences in the objective; level is within the interval", header, rows, []
    )


def _ranking(board: Leaderboard, case: Case, table: Table) -> Table:
    def cost(name: str) -> list[str]:
        if entry := board.entries[case.env].get(name):
            return [f"{entry.episodes:,}", f"{entry.cpu_seconds:.0f}"]
        episodes, seconds = BUDGETS[case.env].get(name, (None, None))
        return ["-" if x is None else f"{x:,}" for x in (episodes, seconds)]

    pairs = sorted(zip(case.rows, table.rows, strict=True), key=lambda pair: _place(pair[0]))
    notes = [x for x in table.notes if not x.endswith((" fuzzy rule", " fuzzy rules"))]
    if (count := len(case.controllers[BEST_FUZZY].runs)) > 1:
        names = [x.name for x in case.rows if len(x.runs) > 1]
        notes = [x for x in notes if not x.endswith(" training runs")]
        notes.append(f"Means of {count} training runs: {', '.join(names)}")
        firsts = [
            f"{name} {case.controllers[name].values()[0].mean():.2f}"
            for name in names
            if name == BEST_FUZZY or name in BUDGETS[case.env]
        ]
        notes.append(f"Their first runs, which ship: {', '.join(firsts)}")
    return dataclasses.replace(
        table,
        title=table.title.removeprefix(f"{case.title}: ").capitalize(),
        header=[*table.header, "episodes", "CPU s"],
        rows=[[*cells, *cost(row.name)] for row, cells in pairs],
        notes=notes,
    )


def _place(row: ControllerResult) -> tuple[bool, float]:
    """Those that are not ranked come last."""
    return not row.ranked, row.mean().value


def _rules(policy: FuzzySystem) -> str:
    lines = []
    for rule in policy.rules:
        conditions = " and ".join(f"{name} is {term}" for name, term in rule.when.items())
        lines.append(f"{f'if {conditions}' if conditions else 'always'}: {rule.then}")
    return "\n".join(["```text", *lines, "```"])


def _recipes(board: Leaderboard) -> Table:
    def words(step: Step) -> str:
        given = [f"{key}={value}" for key, value in step.options.items()]
        return f"{step.trainer} ({', '.join(given)})" if given else step.trainer

    rows = [
        [f"{short_name(env_id)}: {name}", ", then ".join(map(words, steps))]
        for env_id in board.entries
        for name, steps in RECIPES[env_id].items()
        if [words(step) for step in steps] != [name]
    ]
    title = "Where an entry is not its trainer with the default options"
    return Table(
        title, ["entry", "trainers, each from the policy of the last"], rows, numbers=False
    )
