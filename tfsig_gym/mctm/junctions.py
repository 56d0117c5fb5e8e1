"""The second pass: the flows at forks and gates, where one cell does not simply feed the next."""

import math

from tfsig_gym import random_numbers
from tfsig_gym.compiled import kernel
from tfsig_gym.mctm.blocks import NONE, Fork, Gate, Head, Roads, Traffic
from tfsig_gym.mctm.flow import TINY, grains
from tfsig_gym.panel import CARS, GREEN, MOTORCYCLES, YELLOW, Panel, Totals

#: The chance that one pedestrian on a crosswalk is not in the way of a turning vehicle.
CLEAR_OF_PEDESTRIAN = 0.7


@kernel
def openness(roads: Roads, panel: Panel, group: int) -> float:
    """The share of this tick that is effective green."""
    light = panel.lights[group]
    shown = panel.tick - light.since
    if light.state == GREEN:
        return min(1.0, max(0.0, shown + 1 - roads.loss_ticks))
    if light.state == YELLOW:
        return min(1.0, max(0.0, roads.yellow_ticks - shown))
    return 0.0


@kernel
def vacant(roads: Roads, traffic: Traffic, cell: int) -> float:
    """The spaces in a cell that are neither taken nor promised; negative in an overfull bay."""
    cars, motorcycles = traffic.cars, traffic.motorcycles
    taken = roads.spaces * (cars.count[cell] + cars.inflow[cell])
    return roads.storage[cell] - taken - (motorcycles.count[cell] + motorcycles.inflow[cell])


@kernel
def _room(roads: Roads, traffic: Traffic, cell: int, target: int) -> float:
    """Equation 22 between any two cells."""
    wanting = traffic.cars.count[cell] + roads.alpha * traffic.motorcycles.count[cell]
    delta = roads.wave[target] if wanting > roads.capacity[cell] else 1.0
    return max(0.0, delta * vacant(roads, traffic, target))


@kernel
def _gap_chance(roads: Roads, traffic: Traffic, panel: Panel, gate: Gate) -> float:
    """The chance that no oncoming vehicle is within the critical gap of its stop line."""
    near = 0.0
    for oncoming in gate.oncoming:
        open_share = openness(roads, panel, oncoming.group)
        if open_share > 0.0:
            for cell in range(oncoming.first, oncoming.last + 1):
                motorcycles = roads.alpha * traffic.motorcycles.count[cell]
                near += open_share * (traffic.cars.count[cell] + motorcycles)
    return max(0.0, 1.0 - near) if roads.demand.poisson else math.exp(-near)


@kernel
def _after_buses(roads: Roads, traffic: Traffic, index: int, open_share: float) -> float:
    """The open share that is left once the gate has paid for the buses that crossed it."""
    capacity = roads.capacity[roads.gates[index].cell]
    paid = min(traffic.bus_debt[index], open_share * capacity)
    traffic.bus_debt[index] = grains(traffic.bus_debt[index] - paid) if open_share > 0.0 else 0.0
    return open_share - paid / capacity


@kernel
def _branch(
    roads: Roads, traffic: Traffic, panel: Panel, totals: Totals, gate: Gate, open_share: float
) -> tuple[float, float]:
    """Send a gate's flow down its moves, first in, first out: one full link holds up the rest."""
    cell = gate.cell
    c, m = traffic.cars.count[cell], traffic.motorcycles.count[cell]
    wanted = max(m + roads.spaces * c, TINY)
    fits = slowness = 1.0
    for move in gate.moves:
        share = traffic.shares[move.slot]
        if move.target != NONE and share > 0.0:
            room = _room(roads, traffic, cell, move.target)
            if room < fits * share * wanted:
                fits = room / (share * wanted)
        if move.crossing != NONE and panel.kerbs[move.crossing].crossing > 0:
            clear = 1.0
            for _ in range(panel.kerbs[move.crossing].crossing):
                clear *= CLEAR_OF_PEDESTRIAN
            slowness += share * (1.0 / clear - 1.0)
    open_share /= slowness
    cars = cars_left = grains(min(open_share * traffic.cars.flow[cell], fits * c))
    motorcycles = motorcycles_left = grains(
        min(open_share * traffic.motorcycles.flow[cell], fits * m)
    )
    for move in gate.moves:
        of_rest = traffic.shares[move.slot + 1]
        own_cars, own_motorcycles = grains(of_rest * cars_left), grains(of_rest * motorcycles_left)
        cars_left, motorcycles_left = cars_left - own_cars, motorcycles_left - own_motorcycles
        if move.target == NONE:
            totals.exited[CARS] += own_cars
            totals.exited[MOTORCYCLES] += own_motorcycles
        else:
            traffic.cars.inflow[move.target] += own_cars
            traffic.motorcycles.inflow[move.target] += own_motorcycles
    return cars, motorcycles


@kernel
def cross_gates(roads: Roads, traffic: Traffic, panel: Panel, totals: Totals) -> None:
    """Limit each gate's flow by its light, its gaps and the room beyond, and deliver it."""
    car_flow, motorcycle_flow = traffic.cars.flow, traffic.motorcycles.flow
    has_buses = len(roads.routes) > 0
    for index in range(len(roads.gates)):
        gate = roads.gates[index]
        cell = gate.cell
        is_empty = car_flow[cell] + motorcycle_flow[cell] == 0.0
        if gate.group != NONE:
            open_share = openness(roads, panel, gate.group)
        else:
            open_share = 0.0 if is_empty else _gap_chance(roads, traffic, panel, gate)
        if has_buses and traffic.bus_debt[index] > 0.0:
            open_share = _after_buses(roads, traffic, index, open_share)
        cars = motorcycles = 0.0
        if open_share > 0.0:
            if len(gate.moves) == 0:
                cars = grains(open_share * car_flow[cell])
                motorcycles = grains(open_share * motorcycle_flow[cell])
                totals.exited[CARS] += cars
                totals.exited[MOTORCYCLES] += motorcycles
            elif not is_empty:
                cars, motorcycles = _branch(roads, traffic, panel, totals, gate, open_share)
            if gate.group != NONE:
                detector = panel.detectors[gate.lane]
                detector.departed_cars += cars
                detector.departed_motorcycles += motorcycles
                totals.lane_passed[gate.lane] += cars + motorcycles
        car_flow[cell], motorcycle_flow[cell] = cars, motorcycles


@kernel
def _whole_cars(
    head: Head, key: int, share: float, cars: float, room_on: float, room_bay: float
) -> tuple[float, float]:
    """Pass cars one by one until one finds no room: how many go on, and how many into the bay.

    Each whole car picks its way, so that a bay is empty in some cycles and overfull in others.
    """
    on = bay = 0.0
    while cars > 0.0:
        if head.left == 0.0:
            head.left, head.turning = 1.0, random_numbers.uniform(key, head.number) < share
            head.number += 1
        wanted = min(cars, head.left)
        passed = min(wanted, room_bay - bay if head.turning else room_on - on)
        head.left -= passed
        if head.turning:
            bay += passed
        else:
            on += passed
        cars = cars - passed if passed == wanted else 0.0
    return on, bay


@kernel
def _part(roads: Roads, traffic: Traffic, panel: Panel, fork: Fork, index: int) -> None:
    cell, spaces = fork.cell, roads.spaces
    share = traffic.shares[fork.slot]
    in_bay = vacant(roads, traffic, fork.bay)
    passing = fork.passing if in_bay < -0.25 * spaces else 1.0
    cars, motorcycles = passing * traffic.cars.flow[cell], passing * traffic.motorcycles.flow[cell]
    room_on, room_bay = _room(roads, traffic, cell, cell + 1), max(0.0, in_bay + fork.overflow)
    wanted = motorcycles + spaces * cars
    fits = 1.0
    if room_on < (1.0 - share) * wanted:
        fits = room_on / ((1.0 - share) * wanted)
    if room_bay < fits * share * wanted:
        fits = room_bay / (share * wanted)
    motorcycles = grains(fits * motorcycles)
    bay_motorcycles = grains(share * motorcycles)
    if roads.demand.poisson:
        on_cars, bay_cars = _whole_cars(
            traffic.heads[index],
            random_numbers.sequence(panel.key, random_numbers.TURNS, index),
            share,
            grains(cars),
            grains(max(0.0, room_on - motorcycles + bay_motorcycles) / spaces),
            grains(max(0.0, room_bay - bay_motorcycles) / spaces),
        )
        cars = on_cars + bay_cars
    else:
        cars = grains(fits * cars)
        bay_cars = grains(share * cars)
    traffic.cars.flow[cell], traffic.motorcycles.flow[cell] = cars, motorcycles
    traffic.cars.inflow[fork.bay] += bay_cars
    traffic.cars.inflow[cell + 1] -= bay_cars
    traffic.motorcycles.inflow[fork.bay] += bay_motorcycles
    traffic.motorcycles.inflow[cell + 1] -= bay_motorcycles


@kernel
def part_at_forks(roads: Roads, traffic: Traffic, panel: Panel) -> None:
    """Divide each fork's flow between its bay and the main lanes.

    A full bay first takes one of the main lanes, if there are several, and then blocks them all.
    """
    count = 0
    for index in range(len(roads.forks)):  # listed first, since a branch here is hard to predict
        cell, traffic.busy[count] = roads.forks[index].cell, index
        count += traffic.cars.flow[cell] + traffic.motorcycles.flow[cell] > 0.0
    for place in range(count):
        _part(roads, traffic, panel, roads.forks[traffic.busy[place]], traffic.busy[place])
