"""A signal logic as plain Python, on a panel whose detectors follow a script."""

import numpy as np

from tfsig_gym.panel import GREEN, PEDESTRIAN_STATES, VEHICLE_STATES, Detector, Kerb, Light, Panel
from tfsig_gym.signals.logic import DECIDE

ALWAYS = 10**6


class Script:
    """Each call is (junction, group, arrives_s, needs_s), with time steps of 1 s.

    The caller waits for green or walk, and then stays on its detector or crosswalk for `needs_s`
    (a vehicle only counts green). `actions` answer the decisions; the last one repeats.
    """

    def __init__(self, site, logic, calls, actions=(0,)):
        self.site, self.logic, self.actions = site, logic, actions
        self.panel = Panel(
            lights=[Light() for _ in site.groups],
            detectors=[Detector() for _ in site.lanes],
            kerbs=[Kerb() for _ in site.crossings],
        )
        self.calls = [(self.group(junction, name), *times) for junction, name, *times in calls]
        self.served = [0] * len(calls)
        self.log, self.decisions = [], []

    def group(self, junction, name):
        node = self.site.junctions[self.site.junction_index[junction]]
        return self.site.groups[node.groups[str(name)]]

    def run(self, until_s):
        panel = self.panel
        while panel.tick < until_s:
            self._detect()
            while panel.tick >= panel.wake and self.logic.update(panel) == DECIDE:
                action = self.actions[min(len(self.decisions), len(self.actions) - 1)]
                self.decisions.append(panel.tick)
                self.logic.act(panel, np.array([action]))
                panel.wake = panel.tick
            self._serve()
            panel.tick += 1
        return self

    def _detect(self):
        for detector in self.panel.detectors:
            detector.at_line_pcu = 0
        for kerb in self.panel.kerbs:
            kerb.waiting = kerb.crossing = 0
        for (group, arrives_s, needs_s), served in zip(self.calls, self.served, strict=True):
            if arrives_s <= self.panel.tick and served < needs_s:
                if group.pedestrian:
                    kerb = self.panel.kerbs[group.crossings[0]]
                    kerb.waiting += served == 0
                    kerb.crossing += served > 0
                else:
                    self.panel.detectors[group.lanes[0]].at_line_pcu = 1

    def _serve(self):
        site, tick = self.site, self.panel.tick
        for index, (group, arrives_s, _) in enumerate(self.calls):
            released = arrives_s <= tick and self.panel.lights[group.index].state == GREEN
            self.served[index] += released or (group.pedestrian and self.served[index] > 0)
        for group, light in zip(site.groups, self.panel.lights, strict=True):
            if tick in (0, light.since):
                state = (PEDESTRIAN_STATES if group.pedestrian else VEHICLE_STATES)[light.state]
                self.log.append((tick, site.junctions[group.junction].name, group.name, state))


def spans(log, junction, group, state="green"):
    """The (start, end) of each time that a group showed the state; None if it has not ended."""
    own = [(time_s, shown) for time_s, *name, shown in log if name == [junction, str(group)]]
    ends = [time_s for time_s, _ in own[1:]] + [None]
    return [(start, end) for (start, shown), end in zip(own, ends, strict=True) if shown == state]
