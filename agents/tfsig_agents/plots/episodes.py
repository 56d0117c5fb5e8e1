"""Controllers side by side on the same traffic, each with its action, delay and rules."""

import bisect
import dataclasses
import math
import textwrap
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from PIL import Image, ImageDraw

from tfsig_agents.fuzzy.binding import BoundPolicy
from tfsig_agents.fuzzy.rule_base import RuleBase
from tfsig_agents.fuzzy.sentences import sentence
from tfsig_agents.fuzzy.sets import membership
from tfsig_agents.task import Controller, Task
from tfsig_gym.compiled import Floats
from tfsig_gym.envs.single import SignalEnv
from tfsig_gym.render import film, style

_HEAD_PX, _RULE_PX, _LINE_PX, _GAP_PX = 32, 68, 15, 16
_MOST_RULES, _MOST_LINES, _CHARACTER_PX = 2, 4, 6.4
_LEAD_S = 20.0  # before the first picture, in which those beyond the stop lines crossed them
_BESIDE_UP_TO_PX = 1000  # wider maps go one above the other


@dataclass(frozen=True)
class Step:
    """One step of an env: when it ended, and what was decided at its start.

    `rules` are the strength and the number of each that fired, the strongest first.
    """

    end_s: float
    action: str
    rules: list[tuple[float, int]]


@dataclass(frozen=True)
class Played:
    """A closed env with its recording. `sentences` are the rules, if the controller is fuzzy."""

    title: str
    env: SignalEnv
    steps: list[Step]
    sentences: list[str]

    @cached_property
    def _delays(self) -> tuple[Floats, Floats]:
        """Where it was brought up to date, which on SUMO is not in every time step."""
        times_s, delays_s = np.transpose([(x.time_s, x.delay_s) for x in self.env.frames()])
        kept = np.diff(delays_s, prepend=-1) != 0
        return times_s[kept], delays_s[kept]

    def delay_s(self, time_s: float) -> float:
        """Of all vehicles since time 0."""
        return float(np.interp(time_s, *self._delays))

    def step_at(self, time_s: float) -> Step:
        place = bisect.bisect_right(self.steps, time_s + 1e-6, key=lambda step: step.end_s)
        return self.steps[min(place, len(self.steps) - 1)]


def play(
    task: Task,
    controller: Controller,
    title: str,
    seed: int,
    end_s: float,
    progress: Callable[[int, int, str], None] | None = None,
) -> Played:
    """Record an episode until it has passed `end_s`."""
    policy = controller.act if isinstance(controller.act, BoundPolicy) else None
    steps, fired = list[Step](), list[tuple[float, int]]()

    def act(observations: Any) -> Any:
        nonlocal fired
        assert policy
        fired = _fired(policy, observations[0])
        return policy(observations)

    watched = dataclasses.replace(controller, act=act) if policy else controller
    with closing(task.make(controller, record=True)) as env:
        for _ in task.play(watched, env, seed):
            steps.append(Step(env.time_s, _action(task, env), fired))
            if progress:
                progress(round(env.time_s), math.ceil(end_s) + 1, "simulating")
            if env.time_s > end_s:
                break
    rules = [sentence(policy.system, rule) for rule in policy.system.rules] if policy else []
    return Played(title, env, steps, rules)


def _fired(policy: BoundPolicy, observation: Any) -> list[tuple[float, int]]:
    """Where the action has several slots, for the one that gets the highest value."""
    values = policy.inputs(observation)[policy.physical(observation).argmax()]
    strengths = _strengths(policy.system, values).tolist()
    return sorted(((x, k) for k, x in enumerate(strengths) if x >= 0.005), reverse=True)


def _strengths(system: RuleBase, values: Floats) -> Floats:
    """As `FuzzyPolicy.strengths`, without the seconds that importing torch takes."""
    term_inputs, conditions, _ = system.indices()
    values = np.clip(values, *np.transpose([(x.low, x.high) for x in system.inputs]))
    degrees = [
        membership(x, values[k]) for x, k in zip(system.corners(), term_inputs, strict=False)
    ]
    by_rule = np.array([*degrees, 1.0])[conditions]
    if system.conjunction != "softmin":
        return np.asarray((np.min if system.conjunction == "min" else np.prod)(by_rule, axis=1))
    weights = np.exp(-system.softmin_sharpness * by_rule) * (conditions >= 0)
    sums, totals = (by_rule * weights).sum(axis=1), weights.sum(axis=1)
    return np.divide(sums, totals, out=np.ones_like(sums), where=totals > 0)


def _action(task: Task, env: SignalEnv) -> str:
    control = env.control
    if env.setting.keywords.program is not None:
        return "runs its own program"
    if task.scores_stages:
        return "takes the most urgent stage"
    values = ", ".join(f"{x:.3g}" for x in env.simulator.episodes.action[0].round(2))
    return f"{control.name} {values} {control.unit}".strip()


def side_by_side(
    episodes: Sequence[Played], start_s: float, end_s: float, every_s: float
) -> Iterator[Image.Image]:
    """A picture for every `every_s`. One episode of a controller without rules is just its map."""
    first_s = start_s - _LEAD_S
    films = [
        film(
            x.env.site,
            [frame for frame in x.env.frames() if first_s <= frame.time_s <= end_s + 1e-6],
            every_s,
            x.title,
            narrow=len(episodes) > 1,
            start_s=start_s,
        )
        for x in episodes
    ]
    rules = min(_MOST_RULES, max(len(x.sentences) for x in episodes))
    if len(episodes) == 1 and not rules:
        yield from films[0]
        return
    for number, maps in enumerate(zip(*films, strict=False)):
        width, height = (
            maps[0].width,
            maps[0].height + _HEAD_PX + 16 * math.ceil(rules * _RULE_PX / 16),
        )
        across, down = (width + _GAP_PX, 0) if width <= _BESIDE_UP_TO_PX else (0, height + _GAP_PX)
        more = len(maps) - 1
        page = Image.new("RGB", (width + more * across, height + more * down), style.BAR)
        for k, (episode, picture) in enumerate(zip(episodes, maps, strict=True)):
            page.paste(picture, (k * across, k * down))
            box = k * across, k * down + picture.height, width
            _panel(ImageDraw.Draw(page), box, episode, start_s, start_s + number * every_s)
        yield page


def _panel(
    draw: ImageDraw.ImageDraw, box: tuple[int, int, int], own: Played, start_s: float, now_s: float
) -> None:
    (left, top, width), step, bold = box, own.step_at(now_s), style.font(15, bold=True)
    delay = f"delay so far {(own.delay_s(now_s) - own.delay_s(start_s)) / 60:,.1f} vehicle-min"
    draw.line([(left + 14, top), (left + width - 14, top)], style.MARKING)
    style.write(draw, (left + 14, top + 18), style.shortened(step.action, 32), bold, "lm")
    draw.text((left + width - 14, top + 18), delay, style.LIGHTS[1], bold, "rm")
    x, y, face = left + 14, top + _HEAD_PX + 6, style.font(12)
    if own.sentences and not step.rules:
        style.write(draw, (x, y), "No rule fires.", face)
    for strength, rule in step.rules[:_MOST_RULES]:
        style.write(draw, (x, y), f"rule {rule + 1}", face)
        draw.rectangle((x, y + 19, x + 48, y + 26), style.ASPHALT)
        draw.rectangle((x, y + 19, x + round(48 * strength), y + 26), style.LIGHTS[2])
        text = style.shortened(own.sentences[rule], 2000)
        lines = textwrap.wrap(text, int((width - 90) / _CHARACTER_PX), max_lines=_MOST_LINES)
        for number, line in enumerate(lines):
            style.write(draw, (x + 62, y + _LINE_PX * number), line, face)
        y += _RULE_PX
