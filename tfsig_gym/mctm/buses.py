"""Individual buses. Each keeps its place among the cars, and uses capacity at stop lines."""

from tfsig_gym.arrivals.draws import bus_tick
from tfsig_gym.compiled import kernel
from tfsig_gym.mctm.blocks import NONE, Bus, Roads, Route, Traffic
from tfsig_gym.mctm.junctions import openness, vacant
from tfsig_gym.panel import BUSES, Panel, Totals

_AT_FRONT = 0.01  # fewer cars than this ahead do not hold a bus


@kernel
def _may_cross(roads: Roads, traffic: Traffic, panel: Panel, route: Route, leg: int) -> bool:
    index = route.legs[leg].gate
    if openness(roads, panel, roads.gates[index].group) == 0.0 or traffic.bus_debt[index] > 0.0:
        return False
    if leg + 1 == len(route.legs):
        return True
    cell = route.legs[leg + 1].cell
    promised = roads.spaces * traffic.cars.inflow[cell] + traffic.motorcycles.inflow[cell]
    return vacant(roads, traffic, cell) + promised > 0.1 * roads.storage[cell]


@kernel
def _drive(
    roads: Roads, traffic: Traffic, panel: Panel, route: Route, bus: Bus, leader: int
) -> bool:
    """Move the bus one cell if the cars and the bus in front of it allow; whether it moved."""
    cars, leg = traffic.cars, route.legs[bus.leg]
    ahead = min(bus.ahead, cars.count[leg.cell])
    bus.ahead = max(0.0, ahead - cars.flow[leg.cell])
    if bus.ahead > _AT_FRONT or bus.leg >= leader:
        return False
    if leg.gate != NONE:
        if not _may_cross(roads, traffic, panel, route, bus.leg):
            return False
        traffic.bus_debt[leg.gate] = roads.bus_cars
        panel.detectors[roads.gates[leg.gate].lane].buses_out += 1
    bus.leg += 1
    if bus.leg < len(route.legs):
        leg = route.legs[bus.leg]
        bus.ahead = ahead + cars.count[leg.cell] - cars.flow[leg.cell]
        if leg.check_in != NONE:
            panel.detectors[leg.check_in].buses_in += 1
    return True


@kernel
def drive_buses(roads: Roads, traffic: Traffic, panel: Panel, totals: Totals) -> None:
    """Admit the buses that are due and move all of them, given this tick's flows."""
    step_s = roads.demand.step_s
    for line in range(len(roads.routes)):
        route, fleet = roads.routes[line], traffic.fleets[line]
        while fleet.next_tick <= panel.tick:
            fleet.arrived += 1
            totals.demanded[BUSES] += 1
            fleet.next_tick = bus_tick(roads.demand, panel.key, line, fleet.arrived)
        while fleet.entered < min(fleet.arrived, fleet.exited + len(fleet.buses)):
            bus = fleet.buses[fleet.entered % len(fleet.buses)]
            bus.leg, bus.ahead, bus.standing = 0, traffic.cars.count[route.legs[0].cell], False
            fleet.entered += 1
        totals.delay_s[BUSES] += step_s * (fleet.arrived - fleet.entered)
        leader = len(route.legs)  # the leg of the bus in front, which is never overtaken
        for number in range(fleet.exited, fleet.entered):
            bus = fleet.buses[number % len(fleet.buses)]
            flow = traffic.cars.flow[route.legs[bus.leg].cell]
            if _drive(roads, traffic, panel, route, bus, leader):
                bus.standing = bus.standing and bus.ahead > flow + _AT_FRONT
            else:
                totals.delay_s[BUSES] += step_s
                totals.stopped_delay_s += step_s
                totals.stops[BUSES] += not bus.standing
                bus.standing = True
            leader = bus.leg
            if bus.leg == len(route.legs):
                fleet.exited += 1
                totals.exited[BUSES] += 1
