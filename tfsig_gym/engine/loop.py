"""The compiled step: from one decision of the logic to the next, for each row of a batch.

A row holds an `Episode`, then the logic, then the backend's state. A compiled backend is called by
its address. For any other the loop returns with `panel.request` set, and resumes once it is served.
"""

from tfsig_gym import random_numbers
from tfsig_gym.compiled import Block, Floats, Ints, Singles, kernel
from tfsig_gym.compiled.primitives import address, call, copy_bytes, mix, moved
from tfsig_gym.engine.demand import Variation
from tfsig_gym.panel import (
    NOTHING,
    PEDESTRIANS,
    RESET,
    RUN,
    SURVEY,
    TALLY,
    Panel,
    Totals,
)
from tfsig_gym.signals.logic import DECIDE, LOOK, NEVER, WAIT, Logic

# What `drive` does with each row.
STEP, START, RESUME = range(3)

# Where an episode stands.
_WARMING_UP, _WARM, _RUNNING, _ENDING, _OVER = range(5)


class Counted(Block):
    """A detector's running counts as the logic last saw them."""

    cars: float = 0.0
    motorcycles: float = 0.0


class Episode(Block):
    panel: Panel
    totals: Totals
    before: Totals  # as they stood when the warm-up ended
    counted: list[Counted]
    action: Floats
    features: Floats
    reference_costs: Floats  # since the warm-up, at every `Batch.reference_ticks`
    seed: int = 0
    number: int = 0  # of episodes since the seed was set
    phase: int = _WARMING_UP
    stepping: bool = False  # false until the first step
    deciding: bool = False
    blurred: int = 0  # the tick of the last miscount of departures
    pause: int = 0  # the tick at which the step ends if no decision comes first
    objective: float = 0.0  # that rewards have paid so far
    reference: float = 0.0


class Batch(Block):
    """The rules that all rows share, and their actions and results."""

    row_size: int = 0
    backend_at: int = 0  # where the backend's state lies in a row
    template: int = 0  # the address of the first row's fresh state
    template_step: int = 0  # 0 if all rows share it
    backend: int = 0  # the address of its function, or 0 to return to Python
    model: int = 0  # the address of its shared data
    warmup_tick: int
    end_tick: int
    pause_ticks: int  # the length of a program's steps; NEVER for a logic that asks for decisions
    autoreset: bool = False
    detector_noise: float
    low: float
    high: float
    idle: float  # the action during the warm-up
    inverse_scales: Floats
    limits: Floats
    delay_weights: Floats
    stop_weights: Floats
    per_head: bool
    variation: Variation
    reference_ticks: int
    reward_scale: float
    # By row.
    chosen: Ints  # START: 0 to leave the row alone, 1 for its next episode, 2 to seed it afresh
    seeds: Ints
    actions: Floats  # [row, slot], in the Box
    observations: Singles  # [row, feature]
    rewards: Floats
    over: Ints


@kernel
def _objective(batch: Batch, episode: Episode) -> float:
    """The objective so far. Per-head terms divide by all the heads that the episode will see."""
    totals, before = episode.totals, episode.before
    vehicles = heads = 0.0
    for stream in range(PEDESTRIANS):
        vehicles += batch.delay_weights[stream] * (totals.delay_s[stream] - before.delay_s[stream])
        vehicles += batch.stop_weights[stream] * (totals.stops[stream] - before.stops[stream])
        heads += totals.expected[stream] - before.exited[stream]
    waiting_s = totals.delay_s[PEDESTRIANS] - before.delay_s[PEDESTRIANS]
    pedestrians = batch.delay_weights[PEDESTRIANS] * waiting_s
    if not batch.per_head:
        return vehicles + pedestrians
    walkers = totals.expected[PEDESTRIANS] - before.exited[PEDESTRIANS]
    return vehicles / max(heads, 1.0) + pedestrians / max(walkers, 1.0)


@kernel
def _reference(batch: Batch, episode: Episode) -> float:
    tick, costs = episode.panel.tick, episode.reference_costs
    point = min((tick - batch.warmup_tick) // batch.reference_ticks, len(costs) - 2)
    start = batch.warmup_tick + point * batch.reference_ticks
    share = (tick - start) / min(batch.reference_ticks, batch.end_tick - start)
    return costs[point] + share * (costs[point + 1] - costs[point])


@kernel
def _miscount(batch: Batch, panel: Panel, lane: int, detector: int) -> float:
    """The factor by which one of a lane's four counts is wrong in this tick."""
    key = random_numbers.sequence(panel.key, random_numbers.DETECTOR_NOISE, 4 * lane + detector)
    return max(0.0, 1.0 + batch.detector_noise * random_numbers.normal(key, panel.tick))


@kernel
def _blur_departures(batch: Batch, episode: Episode) -> None:
    panel = episode.panel
    episode.blurred = panel.tick
    for lane in range(len(panel.detectors)):
        seen, counted = panel.detectors[lane], episode.counted[lane]
        counted.cars += (seen.departed_cars - counted.cars) * _miscount(batch, panel, lane, 0)
        motorcycles = seen.departed_motorcycles - counted.motorcycles
        counted.motorcycles += motorcycles * _miscount(batch, panel, lane, 1)
        seen.departed_cars, seen.departed_motorcycles = counted.cars, counted.motorcycles


@kernel
def _blur_zones(batch: Batch, panel: Panel) -> None:
    for lane in range(len(panel.detectors)):
        seen = panel.detectors[lane]
        cars, motorcycles = _miscount(batch, panel, lane, 2), _miscount(batch, panel, lane, 3)
        seen.cars, seen.queued_cars = cars * seen.cars, cars * seen.queued_cars
        seen.motorcycles *= motorcycles
        seen.queued_motorcycles *= motorcycles
        seen.at_line_pcu *= cars


@kernel
def _copy(target: Floats, source: Floats) -> None:
    for i in range(len(source)):
        target[i] = source[i]


@kernel
def _end_warm_up(episode: Episode) -> None:
    before, totals = episode.before, episode.totals
    _copy(before.delay_s, totals.delay_s)
    _copy(before.stops, totals.stops)
    _copy(before.exited, totals.exited)
    _copy(before.link_delay_s, totals.link_delay_s)
    _copy(before.lane_delay_s, totals.lane_delay_s)
    _copy(before.lane_passed, totals.lane_passed)
    _copy(before.lane_spillback_s, totals.lane_spillback_s)
    before.stopped_delay_s = totals.stopped_delay_s
    before.pedestrians_started = totals.pedestrians_started
    before.pedestrians_caught = totals.pedestrians_caught
    episode.phase = _RUNNING


@kernel
def _next_request(batch: Batch, episode: Episode, logic: Logic) -> int:
    """Run the logic until it needs the backend; NOTHING once the step's result is ready."""
    panel = episode.panel
    while True:
        if episode.phase == _WARMING_UP and panel.tick >= batch.warmup_tick:
            episode.phase = _WARM
            return TALLY
        if episode.phase == _WARM:
            _end_warm_up(episode)
        if episode.phase == _RUNNING and panel.tick >= batch.end_tick:
            episode.phase = _ENDING
            return TALLY
        if episode.phase == _WARMING_UP and episode.deciding:
            if panel.surveyed != panel.tick:
                return SURVEY
            for slot in range(len(episode.action)):
                episode.action[slot] = batch.idle
            _act(episode, logic)
        if episode.deciding or episode.phase == _ENDING:
            return NOTHING if panel.surveyed == panel.tick else SURVEY
        if panel.tick >= panel.wake:
            if batch.detector_noise > 0.0 and episode.blurred < panel.tick:
                _blur_departures(batch, episode)
            answer = logic.update(panel)
            episode.deciding = answer == DECIDE
            if answer != WAIT:
                panel.wake = panel.tick
            if answer == LOOK:
                return SURVEY
        elif episode.phase == _RUNNING and panel.tick >= episode.pause:
            return NOTHING
        else:
            horizon = min(episode.pause, batch.end_tick)
            panel.until = min(
                panel.wake, horizon if episode.phase == _RUNNING else batch.warmup_tick
            )
            return RUN


@kernel
def _act(episode: Episode, logic: Logic) -> None:
    logic.act(episode.panel, episode.action)
    episode.deciding, episode.panel.wake = False, episode.panel.tick


@kernel
def _report(batch: Batch, episode: Episode, logic: Logic, row: int) -> None:
    features = episode.features
    for i in range(len(features)):
        features[i] = 0.0
    logic.observe(episode.panel, features)
    for i in range(len(features)):
        scaled = min(features[i] * batch.inverse_scales[i], batch.limits[i])
        batch.observations[row * len(features) + i] = max(0.0, scaled)
    batch.rewards[row] = 0.0
    if episode.stepping:  # what accrues before the first decision goes into the first step
        objective, reference = _objective(batch, episode), _reference(batch, episode)
        gain = (reference - episode.reference) - (objective - episode.objective)
        batch.rewards[row] = gain * batch.reward_scale
        episode.objective, episode.reference = objective, reference
        if episode.phase == _ENDING:
            episode.phase = _OVER
    batch.over[row] = episode.phase == _OVER


@kernel
def _start(batch: Batch, episode: Episode, row: int, seed: int, number: int) -> None:
    copy_bytes(address(episode), batch.template + row * batch.template_step, batch.row_size)
    episode.seed, episode.number = seed, number
    episode.panel.key, episode.panel.request = mix(mix(seed, 0), number), RESET
    batch.variation.draw(episode.panel, row)
    batch.variation.interpolate(episode.panel.demand, episode.reference_costs)
    episode.pause = NEVER if batch.pause_ticks == NEVER else batch.warmup_tick


@kernel
def _begin(batch: Batch, episode: Episode, logic: Logic, command: int, row: int) -> bool:
    """Apply the command to a row; whether it has anything to do."""
    if command == RESUME:
        return True
    if command == START or episode.phase == _OVER:
        chosen = batch.chosen[row] if command == START else int(batch.autoreset)
        if chosen:
            seed, number = (
                (batch.seeds[row], 0) if chosen == 2 else (episode.seed, episode.number + 1)
            )
            _start(batch, episode, row, seed, number)
        elif command == STEP:
            batch.rewards[row] = 0.0
        return chosen > 0
    episode.stepping, episode.pause = True, episode.panel.tick + batch.pause_ticks
    if episode.deciding:
        slots = len(episode.action)
        for slot in range(slots):
            share = (min(max(batch.actions[row * slots + slot], -1.0), 1.0) + 1.0) / 2.0
            episode.action[slot] = batch.low + share * (batch.high - batch.low)
        _act(episode, logic)
    return True


@kernel
def _proceed(batch: Batch, episode: Episode, logic: Logic, served: bool) -> bool:
    """Alternate logic and backend; false if Python must serve a request first."""
    panel = episode.panel
    while True:
        if panel.request != NOTHING and not served:
            if batch.backend == 0:
                return False
            state = address(episode) + batch.backend_at
            call(batch.backend, batch.model, state, address(panel), address(episode.totals))
        if panel.request == SURVEY:
            panel.surveyed = panel.tick
            if batch.detector_noise > 0.0:
                _blur_zones(batch, panel)
        panel.request, served = _next_request(batch, episode, logic), False
        if panel.request == NOTHING:
            return True


@kernel
def drive(
    batch: Batch, episodes: Episode, logics: Logic, command: int, first: int, last: int
) -> None:
    """Apply a command to the rows from `first` up to `last`, given the blocks of row 0."""
    for row in range(first, last):
        episode, logic = moved(episodes, row * batch.row_size), moved(logics, row * batch.row_size)
        if _begin(batch, episode, logic, command, row) and _proceed(
            batch, episode, logic, command == RESUME
        ):
            _report(batch, episode, logic, row)
