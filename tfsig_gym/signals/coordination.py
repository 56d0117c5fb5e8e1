"""Green extension along an arterial, under the stepwise paper's four systems of coordination."""

from typing import Literal

import numpy as np

from tfsig_gym.compiled import Block, Floats, Ints, kernel
from tfsig_gym.features import Feature
from tfsig_gym.panel import GREEN, YELLOW, Panel
from tfsig_gym.scenario.sections.extension import Extension
from tfsig_gym.scenario.site import Site
from tfsig_gym.signals.corridor import main_road, through_lane
from tfsig_gym.signals.extension import FEATURES, GreenExtension, add_traffic, green_extension
from tfsig_gym.signals.logic import DECIDE, NEVER, WAIT, Logic
from tfsig_gym.signals.stages import Sequencer, sequencer

Coordination = Literal["progressive", "simultaneous", "alternate", "independent"]

#: The feature that follows those of green extension.
JUNCTION = Feature("junction", "", 1, "who decides, from 0 for the first to 1 for the last", 1)
_JUNCTION = len(FEATURES)


class Follower(Block):
    """A junction that repeats each change of its leader, `lag` ticks later."""

    lights: Sequencer
    lag: int
    shift: int  # the stage that it shows for the leader's first
    repeated: int = 0  # of the leader's changes


class Team(Block):
    """Junctions that share their greens, and so their cycle."""

    leader: GreenExtension
    followers: list[Follower]
    place: float
    changed: Ints  # a ring of the ticks at which the leader's greens ended
    changes: int
    wake: int = 0

    @kernel
    def update(self, panel: Panel) -> int:
        answer = self.leader.update(panel)
        if answer == DECIDE:
            return answer
        self.wake = panel.wake
        lights = self.leader.lights
        if lights.interval == YELLOW and lights.ends - lights.yellow == panel.tick:
            self.changed[self.changes % len(self.changed)] = panel.tick
            self.changes += 1
        for follower in self.followers:
            self.wake = min(self.wake, self._follow(panel, follower))
        return answer

    @kernel
    def _follow(self, panel: Panel, follower: Follower) -> int:
        lights = follower.lights
        while True:
            due = lights.run(panel)
            if lights.interval != GREEN or follower.repeated == self.changes:
                return due
            ends = self.changed[follower.repeated % len(self.changed)] + follower.lag
            if ends > panel.tick:
                return min(due, ends)
            lights.change(panel, lights.next_stage(), ends)
            follower.repeated += 1


class ArterialLogic(Logic):
    """One team of all the junctions, or under independent control one for each."""

    teams: list[Team]
    deciding: int = 0

    @kernel
    def update(self, panel: Panel) -> int:
        wake = NEVER
        for index in range(len(self.teams)):
            team = self.teams[index]
            if team.wake <= panel.tick and team.update(panel) == DECIDE:
                self.deciding = index
                return DECIDE
            wake = min(wake, team.wake)
        panel.wake = wake
        return WAIT

    @kernel
    def act(self, panel: Panel, action: Floats) -> None:
        self.teams[self.deciding].leader.act(panel, action)

    @kernel
    def observe(self, panel: Panel, features: Floats) -> None:
        team = self.teams[self.deciding]
        leader = team.leader
        leader.observe(panel, features)
        for follower in team.followers:
            lights = follower.lights
            stage = (leader.lights.stage + follower.shift) % len(lights.stages)
            add_traffic(features, panel, lights, stage, leader.car_pcu, leader.motorcycle_pcu)
        features[_JUNCTION] = team.place


def lags(site: Site, coordination: Coordination) -> list[int]:
    """The ticks by which each junction follows the leader."""
    ticks = [0] * len(site.junctions)
    if coordination != "progressive":
        return ticks
    given = (site.scenario.extension or Extension()).offsets_s
    if given is None:
        for link in main_road(site)[1:]:
            ticks[link.junction] = ticks[link.upstream or 0] + site.cells(link.length_m, link)
        return ticks
    if given.keys() != site.junction_index.keys():
        names = ", ".join(site.junction_index)
        raise site.error(f"extension.offsets_s: give one offset for each of {names}")
    first_s = min(given.values())
    return [round((given[j.name] - first_s) / site.scenario.step_s) for j in site.junctions]


def stage_shifts(site: Site, coordination: Coordination) -> list[int]:
    """The stage that each junction shows for the first: under alternation every other has 1."""
    shifts = [0] * len(site.junctions)
    for link in main_road(site)[1::2]:
        shifts[link.junction] = int(coordination == "alternate")
    return shifts


def arterial_logic(site: Site, coordination: Coordination) -> ArterialLogic:
    order = [link.junction for link in main_road(site)]
    if coordination != "independent":
        return ArterialLogic(teams=[_coordinated(site, coordination, order)])
    teams = [
        Team(
            leader=green_extension(site, junction),
            followers=[],
            place=place,
            changed=np.zeros(1, np.int64),
            changes=0,
        )
        for junction, place in zip(order, np.linspace(0, 1, len(order)).tolist(), strict=True)
    ]
    return ArterialLogic(teams=teams)


def _coordinated(site: Site, coordination: Coordination, order: list[int]) -> Team:
    _require_like_stages(site, coordination)
    lag, shift = lags(site, coordination), stage_shifts(site, coordination)
    first, *others = sorted(order, key=lag.__getitem__)
    leader = green_extension(site, first)
    followers = [
        Follower(lights=sequencer(site, site.junctions[j]), lag=lag[j], shift=shift[j])
        for j in others
    ]
    _share_limits(site, leader.lights, followers)

    # Followers start in mid-cycle, as if the leader had always run its minimum greens.
    change = leader.lights.yellow + leader.lights.all_red
    turns = [stage.min_green + change for stage in leader.lights.stages]
    past = np.cumsum(turns * (max(lag) // sum(turns) + 1))
    for follower in followers:
        follower.lights.following = follower.shift
        follower.lights.ends = follower.lag - int(past[-1])
    changed = np.concatenate([past - past[-1] - change, np.zeros(len(turns), np.int64)])
    return Team(leader=leader, followers=followers, place=0, changed=changed, changes=len(past))


def _share_limits(site: Site, leader: Sequencer, followers: list[Follower]) -> None:
    """Give all the longest all-red, and the leader minimum greens that suit everyone."""
    everyone = [leader, *(follower.lights for follower in followers)]
    all_red = max(lights.all_red for lights in everyone)
    for lights in everyone:
        lights.all_red = all_red
    for index, stage in enumerate(leader.stages):
        shown = [
            stage,
            *(f.lights.stages[(index + f.shift) % len(leader.stages)] for f in followers),
        ]
        stage.min_green = max(own.min_green for own in shown)
        if stage.min_green > min(own.max_green for own in shown):
            raise site.error(
                f"a crosswalk needs a green of {stage.min_green * site.scenario.step_s:g} s, which "
                "coordinated junctions share; raise signals.max_green_s to that"
            )
    # The cross streets' green is not decided until the arterial's has ended at every junction.
    cross = leader.stages[1]
    waited = max(follower.lag for follower in followers) - leader.yellow - all_red
    cross.min_green = min(max(cross.min_green, waited), cross.max_green)


def _require_like_stages(site: Site, coordination: Coordination) -> None:
    wanted = 2 if coordination == "alternate" else len(site.junctions[0].stages)
    for link in main_road(site):
        junction = site.junctions[link.junction]
        place, mend = f"junctions.{junction.name}.stages", 'or use coordination="independent"'
        if len(junction.stages) != wanted:
            raise site.error(
                f"{place}: has {len(junction.stages)} stages, and {coordination} coordination "
                f"needs {wanted} at every junction; change them, {mend}"
            )
        if through_lane(site, link).group not in junction.stages[0]:
            raise site.error(
                f"{place}: the first stage does not serve the arterial ({link.direction}); "
                f"list the arterial's stage first, {mend}"
            )
