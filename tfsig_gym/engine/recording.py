"""What `record=True` keeps of an episode."""

from dataclasses import dataclass, field

from tfsig_gym.frames import Frame
from tfsig_gym.panel import PEDESTRIAN_STATES, VEHICLE_STATES
from tfsig_gym.scenario.signal_layout import SignalSite

SignalChange = tuple[float, str, str, str]


@dataclass
class Recording:
    """A frame at the start of every time step since time 0, which is the start of the warm-up."""

    frames: list[Frame] = field(default_factory=list)

    def signal_log(self, site: SignalSite) -> list[SignalChange]:
        """`(time_s, junction, group, state)` for every light at time 0 and for each change."""
        log, before = [], None
        for frame in self.frames:
            changed = (
                range(len(site.groups)) if before is None else (frame.lights != before).nonzero()[0]
            )
            for index in changed:
                group = site.groups[index]
                states = PEDESTRIAN_STATES if group.pedestrian else VEHICLE_STATES
                junction = site.junctions[group.junction].name
                log.append((frame.time_s, junction, group.name, states[frame.lights[index]]))
            before = frame.lights
        return log
