"""Adding the engineer's report to the cases of an evaluation."""

import dataclasses
from collections.abc import Mapping, Sequence
from typing import Any

from tfsig_agents.bench.episode_jobs import Source, SurveyJob
from tfsig_agents.bench.jobs import JobRunner, Update
from tfsig_agents.bench.movements import PRESENT
from tfsig_agents.bench.results import Case
from tfsig_agents.task import Controller, Task
from tfsig_agents.workers import Workers


def with_operations(
    case: Case,
    task: Task,
    methods: Mapping[str, list[Source]],
    seeds: Sequence[int],
    workers: Workers,
    progress: Update | None,
) -> Case:
    """Of the present plan, which is the scenario's or else `baseline`, and of each controller.

    A method with several training runs is shown by its first. The planner is left out.
    """
    sources: dict[str, Any] = {"baseline": "baseline"}
    if all(junction.plan for junction in task.setting.site.junctions):
        sources = {PRESENT: Controller(keywords={"program": "fixed"})}
    sources |= {name: own[0].found for name, own in methods.items() if name != "planner"}
    failed = {row.name for row in case.rows if row.error}
    names = [name for name in sources if name not in failed]
    jobs = [SurveyJob(task, sources[x], tuple(seeds), f"the movements under {x}") for x in names]
    work = jobs if workers.local else [job.portable(job.title) for job in jobs]
    results = JobRunner(workers, len(seeds) * len(work), progress).finish(work)
    found = dict(zip(names, results, strict=True))
    if PRESENT in found and found.get("baseline") == found[PRESENT]:
        del found["baseline"]
    return dataclasses.replace(case, operations=found)
