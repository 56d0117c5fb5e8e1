"""Reading detectors and totals off the cells."""

from tfsig_gym.compiled import kernel
from tfsig_gym.mctm.blocks import NONE, Roads, Stream, Traffic
from tfsig_gym.panel import BUSES, CARS, MOTORCYCLES, PEDESTRIANS, Panel, Totals

_FULL_SHARE = 0.5  # a lane group has spilled back once its queue fills this much of its first cell


@kernel
def _pcu(roads: Roads, traffic: Traffic, first: int, last: int) -> float:
    cars = 0.0
    for cell in range(first, last + 1):
        motorcycles = roads.alpha * traffic.motorcycles.count[cell] if roads.mixed else 0.0
        cars += traffic.cars.count[cell] + motorcycles
    return roads.car_pcu * cars


@kernel
def sense_stop_lines(roads: Roads, traffic: Traffic, panel: Panel) -> None:
    for lane in range(len(roads.zones)):
        zone = roads.zones[lane]
        panel.detectors[lane].at_line_pcu = _pcu(roads, traffic, zone.at_line, zone.last)


@kernel
def _count(stream: Stream, first: int, last: int) -> tuple[float, float]:
    present = moving = 0.0
    for cell in range(first, last + 1):
        present += stream.count[cell]
        moving += stream.moving[cell]
    return present, max(0.0, present - moving)


@kernel
def survey(roads: Roads, traffic: Traffic, panel: Panel) -> None:
    for lane in range(len(roads.zones)):
        first, last, detector = (
            roads.zones[lane].first,
            roads.zones[lane].last,
            panel.detectors[lane],
        )
        detector.cars, detector.queued_cars = _count(traffic.cars, first, last)
        if roads.mixed:
            present, queued = _count(traffic.motorcycles, first, last)
            detector.motorcycles, detector.queued_motorcycles = present, queued
        if roads.looks_near:
            detector.near_pcu = _pcu(roads, traffic, roads.zones[lane].near, last)


@kernel
def time_spillback(roads: Roads, traffic: Traffic, totals: Totals) -> None:
    cars, motorcycles = traffic.cars, traffic.motorcycles
    for entrance in roads.entrances:
        cell = entrance.cell
        queued = roads.spaces * (cars.count[cell] - cars.moving[cell])
        if roads.mixed:
            queued += motorcycles.count[cell] - motorcycles.moving[cell]
        if queued > _FULL_SHARE * roads.storage[cell]:
            totals.lane_spillback_s[entrance.lane] += roads.demand.step_s


@kernel
def collect_delay(roads: Roads, traffic: Traffic, totals: Totals) -> None:
    """Move the cells' float32 sums into the totals, before they grow too coarse."""
    for cell in range(len(roads.links)):
        delay_s = roads.demand.step_s * traffic.held[cell]
        traffic.held[cell] = 0.0
        totals.link_delay_s[roads.links[cell]] += delay_s
        if roads.lanes[cell] != NONE:
            totals.lane_delay_s[roads.lanes[cell]] += delay_s


@kernel
def _tally_stream(roads: Roads, stream: Stream, totals: Totals, index: int) -> None:
    inside, outside = _count(stream, 0, len(roads.links) - 1)[0], 0.0
    for entry in range(len(roads.entry_cells)):
        inside -= stream.count[roads.entry_cells[entry]]
        outside += stream.outside[entry]
    totals.inside[index], totals.waiting_outside[index] = inside, outside


@kernel
def tally(roads: Roads, traffic: Traffic, panel: Panel, totals: Totals) -> None:
    collect_delay(roads, traffic, totals)
    _tally_stream(roads, traffic.cars, totals, CARS)
    _tally_stream(roads, traffic.motorcycles, totals, MOTORCYCLES)
    totals.inside[BUSES] = totals.waiting_outside[BUSES] = totals.inside[PEDESTRIANS] = 0.0
    for fleet in traffic.fleets:
        totals.inside[BUSES] += fleet.entered - fleet.exited
        totals.waiting_outside[BUSES] += fleet.arrived - fleet.entered
    for kerb in panel.kerbs:
        totals.inside[PEDESTRIANS] += kerb.waiting + kerb.crossing
