"""Green extension along an arterial, under the stepwise paper's four systems of coordination."""

from typing import Literal

import numpy as np

from tfsig_gym.compiled import Block, Floats, kernel
from tfsig_gym.features import Feature
from tfsig_gym.panel import YELLOW, Panel
from tfsig_gym.scenario.sections.extension import Extension
from tfsig_gym.scenario.site import Site
from tfsig_gym.signals.corridor import main_road, through_lane
from tfsig_gym.signals.extension import FEATURES, GreenExtension, add_traffic, green_extension
from tfsig_gym.signals.followers import Follower, Followers, following
from tfsig_gym.signals.logic import DECIDE, NEVER, WAIT, Logic
from tfsig_gym.signals.measures import Meter, meter
from tfsig_gym.signals.stages import Sequencer, holds, sequencer

Coordination = Literal["progressive", "simultaneous", "alternate", "independent"]

#: The feature that follows those of green extension.
JUNCTION = Feature("junction", "", 1, "who decides, from 0 for the first to 1 for the last", 1)
#: And then, with `observations="extended"`:
EXTENDED = (
    Feature("cycle_s", "s", 120, "the time since the arterial's green began"),
    Feature("fullest_green_pcu", "pcu", 20, "the most traffic in any one zone that has green"),
    Feature("longest_green_queue_pcu", "pcu", 15, "the longest single queue that has green"),
    Feature("longest_red_queue_pcu", "pcu", 20, "the longest single queue at a red light"),
    Feature("green_flow", "pcu/h", 1500, "the highest mean flow so far of a zone that has green"),
    Feature("red_flow", "pcu/h", 1500, "the same for the zones at red"),
)
_JUNCTION, _CYCLE_S, _FULLEST, _GREEN_QUEUE, _RED_QUEUE, _GREEN_FLOW, _RED_FLOW = range(
    len(FEATURES), len(FEATURES) + 1 + len(EXTENDED)
)


class Team(Block):
    """Junctions that share their greens, and so their cycle."""

    leader: GreenExtension
    followers: Followers
    place: float
    cycle_since: int = 0
    wake: int = 0

    @kernel
    def update(self, panel: Panel) -> int:
        answer, lights = self.leader.update(panel), self.leader.lights
        if lights.stage == 0:
            self.cycle_since = lights.green_since
        if answer == DECIDE:
            return answer
        self.wake = panel.wake
        if lights.interval == YELLOW and lights.ends - lights.yellow == panel.tick:
            self.followers.note(panel.tick)
        self.wake = min(self.wake, self.followers.run(panel))
        return answer


class ArterialLogic(Logic):
    """One team of all the junctions, or under independent control one for each."""

    teams: list[Team]
    meter: Meter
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
        extended = len(features) > _CYCLE_S
        if extended:
            features[_CYCLE_S] = leader.step_s * (panel.tick - team.cycle_since)
            self._add_extremes(panel, leader.lights, leader.lights.stage, features)
        for follower in team.followers.members:
            lights = follower.lights
            stage = (leader.lights.stage + follower.shift) % len(lights.stages)
            add_traffic(features, panel, lights, stage, leader.car_pcu, leader.motorcycle_pcu)
            if extended:
                self._add_extremes(panel, lights, stage, features)
        features[_JUNCTION] = team.place

    @kernel
    def _add_extremes(self, panel: Panel, lights: Sequencer, stage: int, features: Floats) -> None:
        for lane in lights.lanes:
            queue, flow = _RED_QUEUE, _RED_FLOW
            if holds(lights.stages[stage].lanes, lane):
                queue, flow = _GREEN_QUEUE, _GREEN_FLOW
                features[_FULLEST] = max(features[_FULLEST], self.meter.in_zone(panel, lane))
            features[queue] = max(features[queue], self.meter.queued(panel, lane))
            features[flow] = max(features[flow], self.meter.flow_per_h(panel, lane))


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
        return ArterialLogic(teams=[_coordinated(site, coordination, order)], meter=meter(site))
    places = np.linspace(0, 1, len(order)).tolist()
    teams = [_team(green_extension(site, j), [], x) for j, x in zip(order, places, strict=True)]
    return ArterialLogic(teams=teams, meter=meter(site))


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
    return _team(leader, followers, 0)


def _team(leader: GreenExtension, followers: list[Follower], place: float) -> Team:
    least = [stage.min_green for stage in leader.lights.stages]
    return Team(leader=leader, followers=following(leader.lights, followers, least), place=place)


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
