"""One tick of the MCTM from top to bottom, and the entry point that serves the engine."""

from tfsig_gym.arrivals.draws import (
    Demand,
    Draws,
    arriving_between,
    bus_tick,
    draw_ahead,
    enter_bin,
)
from tfsig_gym.compiled import kernel
from tfsig_gym.compiled.primitives import WIDTH
from tfsig_gym.mctm import detectors
from tfsig_gym.mctm.blocks import Inlet, Roads, Stream, Traffic
from tfsig_gym.mctm.buses import drive_buses
from tfsig_gym.mctm.flow import advance, grains, send
from tfsig_gym.mctm.junctions import cross_gates, part_at_forks
from tfsig_gym.mctm.pedestrians import reach_kerb, walk
from tfsig_gym.mctm.turning import set_shares
from tfsig_gym.panel import BUSES, CARS, MOTORCYCLES, PEDESTRIANS, RESET, RUN, SURVEY, Panel, Totals

_COLLECT_EVERY = 256


@kernel
def _arrived(demand: Demand, draws: Draws, source: int, tick: int) -> float:
    if demand.poisson:
        return float(draws.ahead[source * WIDTH + tick - draws.ahead_from])
    return float(draws.means[source])


@kernel
def _queue_up(
    demand: Demand, draws: Draws, inlets: list[Inlet], stream: Stream, demanded: float, tick: int
) -> float:
    for inlet in inlets:
        count = _arrived(demand, draws, inlet.source, tick)
        outside = stream.outside[inlet.place] = stream.outside[inlet.place] + count
        stream.count[inlet.cell] = grains(max(0.0, outside))
        stream.moving[inlet.cell] += count
        demanded += count
    return demanded


@kernel
def _arrive(roads: Roads, traffic: Traffic, panel: Panel, totals: Totals, tick: int) -> None:
    """Add a tick's arrivals to the queues outside and the kerbs."""
    demand, draws, demanded = roads.demand, traffic.draws, totals.demanded
    while tick >= draws.bin_end:
        enter_bin(demand, draws, panel.key, draws.bin + 1)
        set_shares(roads, traffic)
    if demand.poisson and tick >= draws.ahead_from + WIDTH:
        draw_ahead(demand, draws, tick)
    demanded[CARS] = _queue_up(demand, draws, roads.cars, traffic.cars, demanded[CARS], tick)
    demanded[MOTORCYCLES] = _queue_up(
        demand, draws, roads.motorcycles, traffic.motorcycles, demanded[MOTORCYCLES], tick
    )
    for inlet in roads.pedestrians:
        count = _arrived(demand, draws, inlet.source, tick)
        if count > 0.0:
            crowd, kerb = traffic.crowds[inlet.place], panel.kerbs[inlet.place]
            demanded[PEDESTRIANS] += reach_kerb(crowd, kerb, count)


@kernel
def _admit(roads: Roads, stream: Stream) -> None:
    for entry in range(len(roads.entry_cells)):
        stream.outside[entry] -= stream.flow[roads.entry_cells[entry]]


@kernel
def _tick(roads: Roads, traffic: Traffic, panel: Panel, totals: Totals) -> None:
    _arrive(roads, traffic, panel, totals, panel.tick)
    walk(roads, traffic, panel, totals)
    send(roads, traffic)
    part_at_forks(roads, traffic, panel)
    cross_gates(roads, traffic, panel, totals)
    drive_buses(roads, traffic, panel, totals)
    _admit(roads, traffic.cars)
    _admit(roads, traffic.motorcycles)
    advance(roads, traffic, totals)
    detectors.time_spillback(roads, traffic, totals)
    panel.tick += 1
    if panel.tick % _COLLECT_EVERY == 0:
        detectors.collect_delay(roads, traffic, totals)


@kernel
def _count_ahead(roads: Roads, traffic: Traffic, panel: Panel, totals: Totals) -> None:
    """Set `totals.expected`, which the arrivals fix whatever the lights will do."""
    demand, draws = roads.demand, traffic.draws
    tick = 0
    for index in range(len(demand.bin_ends)):
        enter_bin(demand, draws, panel.key, index)
        end = min(draws.bin_end, demand.end_tick)
        for inlet in roads.cars:
            totals.expected[CARS] += arriving_between(demand, draws, inlet.source, tick, end)
        for inlet in roads.motorcycles:
            totals.expected[MOTORCYCLES] += arriving_between(demand, draws, inlet.source, tick, end)
        for inlet in roads.pedestrians:
            count = arriving_between(demand, draws, inlet.source, tick, end)
            traffic.crowds[inlet.place].due += count
        tick = end
    for crowd in traffic.crowds:
        totals.expected[PEDESTRIANS] += int(crowd.due)
        crowd.due = 0.5
    for line in range(len(roads.routes)):
        number = 0
        while bus_tick(demand, panel.key, line, number) < demand.end_tick:
            number += 1
        totals.expected[BUSES] += number


@kernel
def serve(roads: Roads, traffic: Traffic, panel: Panel, totals: Totals) -> None:
    """Carry out `panel.request`. On RESET the engine has already restored the empty roads."""
    if panel.request == RUN:
        while panel.tick < panel.until:
            _tick(roads, traffic, panel, totals)
        detectors.sense_stop_lines(roads, traffic, panel)
    elif panel.request == SURVEY:
        detectors.survey(roads, traffic, panel)
    elif panel.request == RESET:
        for index in range(len(traffic.draws.factors)):
            traffic.draws.factors[index] = panel.demand[index]
        if roads.count_ahead:
            _count_ahead(roads, traffic, panel, totals)
        enter_bin(roads.demand, traffic.draws, panel.key, 0)
        set_shares(roads, traffic)
        for line in range(len(roads.routes)):
            traffic.fleets[line].next_tick = bus_tick(roads.demand, panel.key, line, 0)
    else:
        detectors.tally(roads, traffic, panel, totals)
