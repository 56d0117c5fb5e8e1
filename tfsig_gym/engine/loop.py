"""The compiled step: from one decision of the logic to the next, for each row of a batch.

A row holds an `Episode`, then the logic, then the backend's state. A compiled backend is called by
its address. For any other the loop returns with `panel.request` set, and resumes once it is served.
"""

from tfsig_gym import random_numbers
from tfsig_gym.compiled import Block, Floats, Ints, Singles, kernel
from tfsig_gym.compiled.blocks import ALIGNMENT
from tfsig_gym.compiled.primitives import address, call, copy_bytes, mix, moved, prefetch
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
    scenario: int = 0  # its place among those of the batch
    seed: int = 0
    number: int = 0  # of episodes since the seed was set
    phase: int = _WARMING_UP
    stepping: bool = False  # false until the first step
    deciding: bool = False
    blurred: int = 0  # the tick of the last miscount of departures
    pause: int = 0  # the tick at which the step ends if no decision comes first
    objective: float = 0.0  # that rewards have paid so far
    reference: float = 0.0


class Rules(Block):
    """What all the rows that run one scenario share."""

    logic_at: int = 0  # where the logic lies in a row
    backend_at: int = 0  # and the backend's state
    template: int = 0  # the address of the first row's fresh state
    template_size: int = 0
    template_step: int = 0  # 0 if all rows share it
    prefetched: int = 0  # the bytes of the next row to fetch while one is worked on
    backend: int = 0  # the address of its function, or 0 to return to Python
    model: int = 0  # the address of its shared data
    warmup_tick: int
    end_tick: int
    pause_ticks: int  # the length of a program's steps; NEVER for a logic that asks for decisions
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


class Batch(Block):
    """The rows' actions and results."""

    row_size: int
    autoreset: bool
    factors: int  # on the demand, in the scenario that has most
    rules_at: Ints  # by scenario, how far its `Rules` lie from the first's
    # By row.
    chosen: Ints  # START: 0 to leave the row alone, 1 for its next episode, 2 to seed it afresh
    seeds: Ints
    given_scenarios: Ints  # for the episodes that are about to start, or below 0
    given_demand: Floats  # the same as [row, factor]
    actions: Floats  # [row, slot], in the Box
    observations: Singles  # [row, feature]
    rewards: Floats
    over: Ints


@kernel
def _objective(rules: Rules, episode: Episode) -> float:
    """The objective so far. Per-head terms divide by all the heads that the episode will see."""
    totals, before = episode.totals, episode.before
    vehicles = heads = 0.0
    for stream in range(PEDESTRIANS):
        vehicles += rules.delay_weights[stream] * (totals.delay_s[stream] - before.delay_s[stream])
        vehicles += rules.stop_weights[stream] * (totals.stops[stream] - before.stops[stream])
        heads += totals.expected[stream] - before.exited[stream]
    waiting_s = totals.delay_s[PEDESTRIANS] - before.delay_s[PEDESTRIANS]
    pedestrians = rules.delay_weights[PEDESTRIANS] * waiting_s
    if not rules.per_head:
        return vehicles + pedestrians
    walkers = totals.expected[PEDESTRIANS] - before.exited[PEDESTRIANS]
    return vehicles / max(heads, 1.0) + pedestrians / max(walkers, 1.0)


@kernel
def _reference(rules: Rules, episode: Episode) -> float:
    tick, costs = episode.panel.tick, episode.reference_costs
    point = min((tick - rules.warmup_tick) // rules.reference_ticks, len(costs) - 2)
    start = rules.warmup_tick + point * rules.reference_ticks
    share = (tick - start) / min(rules.reference_ticks, rules.end_tick - start)
    return costs[point] + share * (costs[point + 1] - costs[point])


@kernel
def _miscount(rules: Rules, panel: Panel, lane: int, detector: int) -> float:
    """The factor by which one of a lane's four counts is wrong in this tick."""
    key = random_numbers.sequence(panel.key, random_numbers.DETECTOR_NOISE, 4 * lane + detector)
    return max(0.0, 1.0 + rules.detector_noise * random_numbers.normal(key, panel.tick))


@kernel
def _blur_departures(rules: Rules, episode: Episode) -> None:
    panel = episode.panel
    episode.blurred = panel.tick
    for lane in range(len(panel.detectors)):
        seen, counted = panel.detectors[lane], episode.counted[lane]
        counted.cars += (seen.departed_cars - counted.cars) * _miscount(rules, panel, lane, 0)
        motorcycles = seen.departed_motorcycles - counted.motorcycles
        counted.motorcycles += motorcycles * _miscount(rules, panel, lane, 1)
        seen.departed_cars, seen.departed_motorcycles = counted.cars, counted.motorcycles


@kernel
def _blur_zones(rules: Rules, panel: Panel) -> None:
    for lane in range(len(panel.detectors)):
        seen = panel.detectors[lane]
        cars, motorcycles = _miscount(rules, panel, lane, 2), _miscount(rules, panel, lane, 3)
        seen.cars, seen.queued_cars = cars * seen.cars, cars * seen.queued_cars
        seen.motorcycles *= motorcycles
        seen.queued_motorcycles *= motorcycles
        seen.at_line_pcu *= cars
        seen.near_pcu *= cars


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
    before.travel_s, before.stuck, before.dropped = totals.travel_s, totals.stuck, totals.dropped
    before.teleported, before.emergencies = totals.teleported, totals.emergencies
    before.emergency_delay_s = totals.emergency_delay_s
    before.fuel_kg, before.co2_kg = totals.fuel_kg, totals.co2_kg
    episode.phase = _RUNNING


@kernel
def _next_request(rules: Rules, episode: Episode, logic: Logic) -> int:
    """Run the logic until it needs the backend; NOTHING once the step's result is ready."""
    panel = episode.panel
    while True:
        if episode.phase == _WARMING_UP and panel.tick >= rules.warmup_tick:
            episode.phase = _WARM
            return TALLY
        if episode.phase == _WARM:
            _end_warm_up(episode)
        if episode.phase == _RUNNING and panel.tick >= rules.end_tick:
            episode.phase = _ENDING
            return TALLY
        if episode.phase == _WARMING_UP and episode.deciding:
            if panel.surveyed != panel.tick:
                return SURVEY
            for slot in range(len(episode.action)):
                episode.action[slot] = rules.idle
            _act(episode, logic)
        if episode.deciding or episode.phase == _ENDING:
            return NOTHING if panel.surveyed == panel.tick else SURVEY
        if panel.tick >= panel.wake:
            if rules.detector_noise > 0.0 and episode.blurred < panel.tick:
                _blur_departures(rules, episode)
            answer = logic.update(panel)
            episode.deciding = answer == DECIDE
            if answer != WAIT:
                panel.wake = panel.tick
            if answer == LOOK:
                return SURVEY
        elif episode.phase == _RUNNING and panel.tick >= episode.pause:
            return NOTHING
        else:
            horizon = min(episode.pause, rules.end_tick)
            panel.until = min(
                panel.wake, horizon if episode.phase == _RUNNING else rules.warmup_tick
            )
            return RUN


@kernel
def _act(episode: Episode, logic: Logic) -> None:
    logic.act(episode.panel, episode.action)
    episode.deciding, episode.panel.wake = False, episode.panel.tick


@kernel
def _report(batch: Batch, rules: Rules, episode: Episode, logic: Logic, row: int) -> None:
    features = episode.features
    for i in range(len(features)):
        features[i] = 0.0
    logic.observe(episode.panel, features)
    for i in range(len(features)):
        scaled = min(features[i] * rules.inverse_scales[i], rules.limits[i])
        batch.observations[row * len(features) + i] = max(0.0, scaled)
    batch.rewards[row] = 0.0
    if episode.stepping:  # what accrues before the first decision goes into the first step
        objective, reference = _objective(rules, episode), _reference(rules, episode)
        gain = (reference - episode.reference) - (objective - episode.objective)
        batch.rewards[row] = gain * rules.reward_scale
        episode.objective, episode.reference = objective, reference
        if episode.phase == _ENDING:
            episode.phase = _OVER
    batch.over[row] = episode.phase == _OVER


@kernel
def _scenario(batch: Batch, row: int, seed: int, number: int) -> int:
    """Rows with seeds in a run are spread evenly, and each episode shifts them all at random."""
    count = len(batch.rules_at)
    if batch.given_scenarios[row] >= 0:
        return batch.given_scenarios[row]
    return (seed % count + (mix(0, number) % count if number > 0 else 0)) % count


@kernel
def _start(batch: Batch, first: Rules, episode: Episode, row: int, seed: int, number: int) -> None:
    scenario = _scenario(batch, row, seed, number)
    rules = moved(first, batch.rules_at[scenario])
    copy_bytes(address(episode), rules.template + row * rules.template_step, rules.template_size)
    episode.seed, episode.number, episode.scenario = seed, number, scenario
    episode.panel.key, episode.panel.request = mix(mix(seed, 0), number), RESET
    rules.variation.draw(episode.panel, batch.given_demand, row * batch.factors)
    rules.variation.interpolate(episode.panel.demand, episode.reference_costs)
    episode.pause = NEVER if rules.pause_ticks == NEVER else rules.warmup_tick


@kernel
def _restarts(batch: Batch, first: Rules, episode: Episode, command: int, row: int) -> bool:
    """Start the row's next episode if that is wanted; whether it was."""
    chosen = batch.chosen[row] if command == START else int(batch.autoreset)
    if chosen == 2:
        _start(batch, first, episode, row, batch.seeds[row], 0)
    elif chosen == 1:
        _start(batch, first, episode, row, episode.seed, episode.number + 1)
    elif command == STEP:
        batch.rewards[row] = 0.0
    return chosen > 0


@kernel
def _take_action(batch: Batch, rules: Rules, episode: Episode, logic: Logic, row: int) -> None:
    episode.stepping, episode.pause = True, episode.panel.tick + rules.pause_ticks
    if episode.deciding:
        slots = len(episode.action)
        for slot in range(slots):
            share = (min(max(batch.actions[row * slots + slot], -1.0), 1.0) + 1.0) / 2.0
            episode.action[slot] = rules.low + share * (rules.high - rules.low)
        _act(episode, logic)


@kernel
def _proceed(rules: Rules, episode: Episode, logic: Logic, served: bool) -> bool:
    """Alternate logic and backend; false if Python must serve a request first."""
    panel = episode.panel
    while True:
        if panel.request != NOTHING and not served:
            if rules.backend == 0:
                return False
            state = address(episode) + rules.backend_at
            call(rules.backend, rules.model, state, address(panel), address(episode.totals))
        if panel.request == SURVEY:
            panel.surveyed = panel.tick
            if rules.detector_noise > 0.0:
                _blur_zones(rules, panel)
        panel.request, served = _next_request(rules, episode, logic), False
        if panel.request == NOTHING:
            return True


@kernel
def drive(
    batch: Batch,
    all_rules: Rules,
    episodes: Episode,
    logics: Logic,
    command: int,
    first: int,
    last: int,
) -> None:
    """Apply a command to the rows from `first` up to `last`.

    `all_rules` are the first scenario's. `episodes` and `logics` both point at the start of row 0.
    """
    stride = len(batch.rules_at)  # rows so far apart mostly run one scenario, and branch alike
    for begin in range(first, min(last, first + stride)):
        for row in range(begin, last, stride):
            episode = moved(episodes, row * batch.row_size)
            starts = command == START or (command == STEP and episode.phase == _OVER)
            if starts and not _restarts(batch, all_rules, episode, command, row):
                continue
            rules = moved(all_rules, batch.rules_at[episode.scenario])
            logic = moved(logics, row * batch.row_size + rules.logic_at)
            ahead = row + stride if row + stride < last else begin + 1
            for at in range(0, rules.prefetched if first < ahead < last else 0, ALIGNMENT):
                prefetch(address(episodes) + ahead * batch.row_size + at)
            if command == STEP and not starts:
                _take_action(batch, rules, episode, logic, row)
            if _proceed(rules, episode, logic, command == RESUME):
                _report(batch, rules, episode, logic, row)
