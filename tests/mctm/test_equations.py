"""The cell update against the paper's equations in plain Python, and against queueing formulas."""

import math
import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import run_fixed, site

from tfsig_gym.arrivals.schedule import Schedule
from tfsig_gym.compiled import View, native, pack
from tfsig_gym.compiled.native import assembly
from tfsig_gym.mctm import flow
from tfsig_gym.mctm.blocks import Traffic
from tfsig_gym.mctm.cells import CellNetwork
from tfsig_gym.scenario import Site, change_scenario, load_scenario

Q, N, ALPHA, SPACES, EPSILON = 2.0, 7.2, 0.3, 6, 0.1


def plain_flow(c, m, c_ahead, m_ahead):
    """Equations 17 to 27."""
    if c + m == 0:
        return 0.0, 0.0
    pm = m / (m + SPACES * c)
    eta = ALPHA - EPSILON * sum(p * math.log(p) for p in (pm, 1 - pm) if p > 0)
    rq = eta * m / (eta * m + c)
    delta = 1 if c + ALPHA * m <= Q else Q / (N - Q)
    room = max(0, delta * (SPACES * N - SPACES * c_ahead - m_ahead))
    return min(c, (1 - rq) * Q, (1 - pm) * room / SPACES), min(m, rq * Q / ALPHA, pm * room)


@pytest.fixture(scope="module")
def paper_cells():
    return change_scenario("isolated", {"traffic": {"jam_density_pcu_km": 129.6}})  # N = 7.2


@pytest.fixture(scope="module")
def kernel_flow(paper_cells):
    network = CellNetwork(Schedule(Site(paper_cells)))
    roads, memory = pack(network.roads(False)), pack(network.traffic())
    traffic = View(Traffic, memory)

    def send(c, m, c_ahead, m_ahead):
        traffic.cars.count[0, 3:5], traffic.motorcycles.count[0, 3:5] = (c, c_ahead), (m, m_ahead)
        native(flow.send)(roads.ctypes.data, traffic.address)
        return traffic.cars.flow[0, 3], traffic.motorcycles.flow[0, 3]

    return send


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        ((1, 2, 0, 0), (1, 2)),
        ((3, 6, 0, 0), (1.16791, 2.77365)),
        ((3, 6, 5, 8), (0.25, 0.5)),
        ((0, 20, 0, 0), (0, 6.66667)),
    ],
)
def test_worked_values(kernel_flow, cells, expected):
    assert kernel_flow(*cells) == pytest.approx(expected, abs=2e-5)


cars, motorcycles = (st.integers(0, most).map(lambda n: n / 1024) for most in (7400, 44_000))


@settings(derandomize=True, max_examples=500, deadline=None)
@given(cars, motorcycles, cars, motorcycles)
def test_any_pair_of_cells_follows_the_equations(kernel_flow, c, m, c_ahead, m_ahead):
    expected = plain_flow(c, m, c_ahead, m_ahead)
    assert kernel_flow(c, m, c_ahead, m_ahead) == pytest.approx(expected, abs=3e-5)


def test_entropy_is_within_its_stated_error():
    for share in np.linspace(0, 1, 4000, dtype=np.float32).reshape(-1, 8):
        exact = [-sum(x * math.log(x) for x in (p, 1 - p) if x > 0) for p in share.tolist()]
        assert flow.entropy(share) == pytest.approx(exact, abs=2e-6)


def plain_approach(cars_h, motorcycles_h, green_ticks, cycle_ticks, ticks):
    """The delay in seconds, and the vehicles served, of nine cells and the queue outside them."""
    cells, delay_s, served = np.zeros((10, 2)), np.zeros(2), 0.0
    for tick in range(ticks):
        cells[0] += cars_h / 1800, motorcycles_h / 1800
        ahead = [*cells[1:], (0, 0)]
        flows = np.array(
            [plain_flow(*own, *other) for own, other in zip(cells, ahead, strict=True)]
        )
        flows[-1] *= 1 <= tick % cycle_ticks <= green_ticks  # 2 s late, and 2 s into the yellow
        cells -= flows
        delay_s += 2 * cells.sum(axis=0)
        cells[1:] += flows[:-1]
        served += flows[-1].sum()
    return delay_s, served


@pytest.mark.parametrize("cars_h", [500, 1500], ids=["light", "overloaded"])
def test_an_episode_matches_plain_python(paper_cells, cars_h):
    flows = [
        {"approach": "EB", "class": "car", "veh_h": cars_h},
        {"approach": "EB", "class": "motorcycle", "veh_h": 2 * cars_h},
    ]
    plan = {"J1": {"plan": {"greens_s": [30, 24]}}}
    changes = {"horizon_s": 900, "demand": {"flows": flows}, "junctions": plan}
    _, metrics = run_fixed(change_scenario(paper_cells, changes))
    delay_s, served = plain_approach(cars_h, 2 * cars_h, 15, 33, 450)
    found = metrics["car_delay_h"], metrics["motorcycle_delay_h"]
    assert found == pytest.approx(delay_s / 3600, rel=1e-3)
    assert metrics["exited"] == pytest.approx(served, rel=1e-3)
    assert (metrics["waiting_outside"] > 1) == (cars_h == 1500)


@pytest.mark.parametrize("step_s", [0.5, 1, 2])
@pytest.mark.parametrize(("green_s", "flow_veh_h"), [(30, 600), (30, 1200), (60, 1800)])
def test_cars_alone_have_the_uniform_delay_and_stops(step_s, green_s, flow_veh_h):
    junction = {"approaches": {"EB": {}, "NB": {}}, "plan": {"greens_s": [green_s, 30]}}
    cycle_s, load = green_s + 30 + 12, flow_veh_h / 3600
    flows = [{"approach": "EB", "veh_h": flow_veh_h}]
    times = {"step_s": step_s, "warmup_s": 3 * cycle_s, "horizon_s": 40 * cycle_s}
    _, metrics = run_fixed(site({"J": junction}, flows, **times))
    red_share, vehicles = 1 - green_s / cycle_s, metrics["exited"]
    delay_s = cycle_s * red_share**2 / (2 * (1 - load))
    assert metrics["vehicle_delay_h"] * 3600 / vehicles == pytest.approx(delay_s, rel=0.03)
    stops = metrics["stops_per_vehicle"] * metrics["demanded"] / vehicles
    assert stops == pytest.approx(red_share / (1 - load), rel=0.1)


def test_the_fixed_plan_that_the_demand_was_fitted_to_costs_what_the_paper_says():
    plan = {"junctions": {"J1": {"plan": {"greens_s": [26, 20]}}}}
    _, metrics = run_fixed(change_scenario(load_scenario("isolated"), plan))
    assert metrics["objective"] == pytest.approx(51.03, rel=0.005)


@pytest.mark.parametrize("function", [flow.send, flow.advance])
def test_the_cell_loops_use_vector_instructions(function):
    packed_multiply = r"\bv?mulps\b|\bfmul(\.4s|\s+v\d+\.4s)"  # x86, ARM
    assert len(re.findall(packed_multiply, assembly(function))) >= 5
