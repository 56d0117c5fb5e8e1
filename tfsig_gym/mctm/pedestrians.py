"""Individual pedestrians, who wait for the walk signal and cross at their own speeds."""

from tfsig_gym.arrivals.draws import walking_speed_m_s
from tfsig_gym.compiled import kernel
from tfsig_gym.mctm.blocks import Crosswalk, Crowd, Roads, Traffic
from tfsig_gym.panel import GREEN, PEDESTRIANS, Kerb, Panel, Totals


@kernel
def reach_kerb(crowd: Crowd, kerb: Kerb, arrivals: float) -> int:
    """Add a tick's arrivals, as whole persons; how many they are."""
    crowd.due += arrivals
    persons = int(crowd.due)
    crowd.due -= persons
    kerb.waiting += persons
    return persons


@kernel
def _conflict_starts(panel: Panel, crosswalk: Crosswalk) -> bool:
    for group in crosswalk.conflicts:
        if panel.lights[group].since == panel.tick and panel.lights[group].state == GREEN:
            return True
    return False


@kernel
def walk(roads: Roads, traffic: Traffic, panel: Panel, totals: Totals) -> None:
    """Start, catch and finish the pedestrians of this tick. Their delay is the wait at the kerb."""
    step_s = roads.demand.step_s
    now_s = panel.tick * step_s
    for index in range(len(roads.crosswalks)):
        crosswalk, crowd, kerb = roads.crosswalks[index], traffic.crowds[index], panel.kerbs[index]
        if panel.lights[crosswalk.group].state == GREEN:
            while kerb.waiting > 0 and kerb.crossing < len(crowd.walkers):
                speed_m_s = walking_speed_m_s(roads.demand, panel.key, index, crowd.started)
                walker = crowd.walkers[kerb.crossing]
                walker.start_s, walker.end_s = now_s, now_s + crosswalk.length_m / speed_m_s
                walker.caught, kerb.empty_at_s = False, max(kerb.empty_at_s, walker.end_s)
                kerb.waiting, kerb.crossing = kerb.waiting - 1, kerb.crossing + 1
                crowd.started += 1
                totals.pedestrians_started += 1
        totals.delay_s[PEDESTRIANS] += step_s * kerb.waiting
        in_danger = kerb.crossing > 0 and _conflict_starts(panel, crosswalk)
        for slot in range(kerb.crossing - 1, -1, -1):
            walker = crowd.walkers[slot]
            if in_danger and not walker.caught:
                walker.caught = True
                totals.pedestrians_caught += 1
            if walker.end_s <= now_s + step_s:
                kerb.crossing -= 1
                last = crowd.walkers[kerb.crossing]
                walker.start_s, walker.end_s, walker.caught = last.start_s, last.end_s, last.caught
                totals.exited[PEDESTRIANS] += 1
