"""What each link is shown: by the logic at the site's junctions, or by a signal's own program."""

from tfsig_gym.compiled import kernel
from tfsig_gym.ltm.agenda import plan
from tfsig_gym.ltm.blocks import (
    AMBER,
    CLOSED,
    FREE,
    MUST_STOP,
    MUST_YIELD,
    NEVER_S,
    NONE,
    Roads,
    Signal,
    Timer,
    Traffic,
)
from tfsig_gym.panel import GREEN, YELLOW, Panel

# A green is extended while a vehicle crosses its line between these times from now. So SUMO's
# detector, 2 s before the line, has seen one within 3 s.
_SINCE_S, _WITHIN_S = 1.0, 2.0
_LOOK_S = 1.0


@kernel
def _show(roads: Roads, traffic: Traffic, signal: Signal, link: int, aspect: int) -> None:
    light, now_s = traffic.lights[signal.first_light + link], traffic.tick * roads.step_s
    if light.aspect == aspect:
        return
    opens = light.aspect <= AMBER < aspect
    light.aspect, light.since_s = aspect, now_s
    for place in range(signal.starts[link], signal.starts[link + 1] if opens else 0):
        lane = signal.lanes[place]
        queue = traffic.queues[lane]
        if queue.retry_s == NEVER_S:
            queue.retry_s, queue.is_stalled = now_s + traffic.driving.start_loss_s, False
            plan(roads, traffic, lane, queue.retry_s)


@kernel
def follow_logic(roads: Roads, traffic: Traffic, panel: Panel) -> None:
    """A link keeps the right of way, or the duty to yield, that the stage gives it."""
    for index in range(len(panel.junctions)):
        signal, stage = roads.signals[index], panel.junctions[index].stage
        shown = stage
        for group in range(signal.first_group, signal.last_group):
            shown = (shown * 3 + panel.lights[group].state) & 0xFFFFFFFFFFFFFFF
        if shown == traffic.timers[index].shown:
            continue
        traffic.timers[index].shown = shown
        for link in range(len(signal.groups)):
            aspect, group = signal.stages[stage * len(signal.groups) + link], signal.groups[link]
            if group != NONE:
                if panel.lights[group].state == GREEN:
                    aspect = max(aspect, MUST_YIELD)
                elif panel.lights[group].state == YELLOW:
                    aspect = AMBER
                elif aspect != MUST_STOP:
                    aspect = CLOSED
            _show(roads, traffic, signal, link, aspect)


@kernel
def _is_busy(traffic: Traffic, signal: Signal, timer: Timer, now_s: float) -> bool:
    for link in range(len(signal.groups)):
        if signal.phases[timer.phase].aspects[link] == FREE:
            for place in range(signal.starts[link], signal.starts[link + 1]):
                queue = traffic.queues[signal.lanes[place]]
                if queue.follow_s - _WITHIN_S > now_s - _SINCE_S:
                    return True
                moves = queue.first != NONE and not queue.is_stalled
                if moves and traffic.vehicles[queue.first].ready_s < now_s + _WITHIN_S:
                    return True
    return False


@kernel
def run_programs(roads: Roads, traffic: Traffic, panel: Panel) -> None:
    now_s = (traffic.tick + 1e-6) * roads.step_s
    traffic.timers_s = NEVER_S
    for index in range(len(panel.junctions) if traffic.is_driven else 0, len(roads.signals)):
        signal, timer = roads.signals[index], traffic.timers[index]
        if timer.looks_s <= now_s:
            may_last = (
                timer.phase >= 0 and now_s < timer.began_s + signal.phases[timer.phase].most_s
            )
            if may_last and _is_busy(traffic, signal, timer, now_s):
                timer.looks_s = traffic.tick * roads.step_s + _LOOK_S
            else:
                _next_phase(roads, traffic, panel, index)
        traffic.timers_s = min(traffic.timers_s, timer.looks_s)


@kernel
def _next_phase(roads: Roads, traffic: Traffic, panel: Panel, index: int) -> None:
    signal, timer = roads.signals[index], traffic.timers[index]
    timer.phase, timer.began_s = (timer.phase + 1) % len(signal.phases), traffic.tick * roads.step_s
    phase = signal.phases[timer.phase]
    timer.looks_s = timer.began_s + phase.least_s
    for link in range(len(phase.aspects)):
        _show(roads, traffic, signal, link, phase.aspects[link])
    if phase.stage != NONE and phase.stage != panel.junctions[index].stage:
        panel.junctions[index].stage, panel.junctions[index].stage_since = phase.stage, traffic.tick
