"""What the pictures of the traffic show, read back from their pixels."""

import dataclasses
import os
import subprocess
import sys
import warnings

import gymnasium as gym
import numpy as np
import pytest
import support
from gymnasium.wrappers import RecordVideo
from PIL import ImageColor
from scipy import ndimage

from tfsig_gym import ENV_IDS
from tfsig_gym.frames import PEDESTRIAN, TRAFFIC, Frame
from tfsig_gym.panel import BUSES, CARS, GREEN, MOTORCYCLES, PEDESTRIANS, RED, YELLOW
from tfsig_gym.render import Viewer, style
from tfsig_gym.render.painter import BAR_PX
from tfsig_gym.render.vehicles import Placer
from tfsig_gym.scenario import Site

ROADS = {"approaches": {direction: {} for direction in ("EB", "WB", "NB", "SB")}}


def crossroads(junction=ROADS, **rest):
    return Site(support.site({"J": junction}, **rest))


def frame(site, traffic=(), pedestrians=(), lights=RED):
    lights = np.broadcast_to(lights, len(site.groups)).astype(np.int8)
    return Frame(
        0.0, lights, np.array(list(traffic), TRAFFIC), np.array(list(pedestrians), PEDESTRIAN)
    )


def spots(picture, colour):
    """The middle of each patch of a colour on the map, in pixels east and north of its centre."""
    on_map = picture[BAR_PX:-BAR_PX].astype(int)
    near = abs(on_map - ImageColor.getrgb(colour)).sum(axis=2) < 18
    labels, count = ndimage.label(near, np.ones((3, 3)))
    middles = ndimage.center_of_mass(near, labels, range(1, count + 1))
    return [(x - near.shape[1] / 2, near.shape[0] / 2 - y) for y, x in middles]


@pytest.mark.parametrize("env_id", ENV_IDS)
def test_every_env_gives_fresh_arrays_of_one_even_size(env_id):
    env = gym.make(env_id, render_mode="rgb_array")
    env.reset(seed=0)
    first = env.render()
    kept = first.copy()
    env.action_space.seed(0)
    end_s = env.unwrapped.time_s + 60
    while env.unwrapped.time_s < end_s:
        env.step(env.action_space.sample())
    later = env.render()
    assert (later.shape, later.dtype, later.shape[2]) == (first.shape, np.uint8, 3)
    assert later.shape[0] % 2 == later.shape[1] % 2 == 0
    assert (first == kept).all() and (later == env.render()).all()
    assert spots(later, style.BODIES[CARS]) != spots(first, style.BODIES[CARS])


@pytest.mark.parametrize(("drive_on", "side"), [("right", -1), ("left", 1)])
def test_each_kind_is_drawn_before_its_line_on_its_side_of_the_road(drive_on, side):
    site = crossroads(drive_on=drive_on)
    fronts_m = {CARS: 10, MOTORCYCLES: 40, BUSES: 70}
    eastbound = [(0, stream, front_m, 0, 1, 0, 0.25) for stream, front_m in fronts_m.items()]
    picture = Viewer(site).show(frame(site, eastbound))
    (car,), (motorcycle,), (bus,) = (spots(picture, style.BODIES[x]) for x in fronts_m)
    assert bus[0] < motorcycle[0] < car[0] < 0
    assert all(side * north > 0 for _, north in (car, motorcycle, bus))


def test_each_approach_shows_its_own_light():
    site = crossroads()
    picture = Viewer(site).show(frame(site, lights=[GREEN, RED]))
    green, red = (spots(picture, style.LIGHTS[state]) for state in (GREEN, RED))
    assert len(green) == 4 and all(abs(east) > abs(north) for east, north in green)
    assert red and all(abs(east) < abs(north) for east, north in red)
    assert spots(picture, style.LIGHTS[YELLOW]) == []


def test_pedestrians_wait_at_the_kerb_and_cross_their_own_leg():
    walks = {"crosswalks": {"N": {"length_m": 14, "group": "P"}}, "stages": [["EW", "P"], ["NS"]]}
    site = crossroads(ROADS | walks)
    viewer = Viewer(site)
    (waiting,), (halfway,) = (
        spots(viewer.show(frame(site, pedestrians=[(0, progress)])), style.BODIES[PEDESTRIANS])
        for progress in (-1, 0.5)
    )
    assert abs(halfway[0]) < 2 < 30 < abs(waiting[0])
    assert halfway[1] > 20 and waiting[1] > 20


def test_only_a_queue_is_tinted_and_a_longer_one_more():
    site = crossroads()
    viewer = Viewer(site)

    def tinted(cars, queued):
        picture = viewer.show(
            frame(site, [(0, CARS, 8 * k, 0, 1, queued, 0.25) for k in range(cars)])
        )
        return (picture[BAR_PX:-BAR_PX] == ImageColor.getrgb(style.QUEUE)).all(axis=2).sum()

    assert tinted(10, 0) == 0
    assert tinted(10, 1) == pytest.approx(2 * tinted(5, 1), rel=0.15)


def test_fractions_add_up_to_whole_vehicles_and_a_growing_queue_stands_still():
    site = crossroads()
    placer = Placer(site)
    thin = [(0, CARS, 14 * k, 14, 0.3, 0, np.nan) for k in range(10)]
    assert len(placer.place(frame(site, thin))) == 3
    short, long = (
        placer.place(frame(site, [(0, CARS, 0, 28, amount, amount, np.nan)]))
        for amount in (3.2, 6.9)
    )
    assert (len(short), len(long)) == (3, 7)
    assert short["front_m"] == pytest.approx(long["front_m"][:3], abs=1e-4)
    assert (short["across"] == long["across"][:3]).all()
    assert long["front_m"][2] - long["front_m"][0] == pytest.approx(1000 / 130, rel=1e-4)


def test_odd_sites_fit_the_picture():
    far = {
        "approaches": {"EB": {"from": "A\u202e<b>", "length_m": 100_000, "lanes": [{"count": 12}]}}
    }
    stub = {"approaches": {"EB": {"length_m": 5}}}
    site = Site(support.site({"A\u202e<b>": stub, "東": far, "apart": ROADS}))
    picture = Viewer(site).show(dataclasses.replace(frame(site), time_s=1e7))
    assert picture.shape[0] <= 1000 and picture.shape[1] <= 1408
    assert spots(picture, style.LIGHTS[RED])


def test_each_row_of_a_vector_env_looks_like_the_single_env():
    batch = gym.make_vec("TFSig-Isolated-v0", 2, render_mode="rgb_array")
    env = gym.make("TFSig-Isolated-v0", render_mode="rgb_array")
    batch.reset(seed=3)
    env.reset(seed=4)
    rows = batch.render()
    assert (rows[1] == env.render()).all() and (rows[0] != rows[1]).any()


def test_record_video(tmp_path):
    moviepy = pytest.importorskip("moviepy")
    env = RecordVideo(gym.make("TFSig-Isolated-v0", render_mode="rgb_array"), str(tmp_path / "v"))
    env.reset(seed=0)
    for _ in range(4):
        env.step(np.zeros(1, np.float32))
    env.close()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        with moviepy.VideoFileClip(str(next((tmp_path / "v").glob("*.mp4")))) as clip:
            assert clip.n_frames == 5
            assert clip.get_frame(0).std() > 20


def test_without_a_screen_check_env_passes_and_the_user_is_told():
    code = (
        "import sys, warnings, gymnasium as gym, tfsig_gym;"
        "from gymnasium.utils.env_checker import check_env;"
        "env = gym.make('TFSig-Isolated-v0', render_mode='rgb_array').unwrapped;"
        "env.reset(); env.render(); assert 'matplotlib' not in sys.modules;"
        "warnings.simplefilter('error', UserWarning); check_env(env)"
    )
    variables = os.environ | {"MPLBACKEND": "agg"}
    done = subprocess.run(
        [sys.executable, "-c", code], env=variables, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    assert done.stderr.count('Use render_mode="rgb_array"') == 1


def test_a_window_is_redrawn_until_its_user_closes_it(monkeypatch):
    from matplotlib import pyplot
    from matplotlib.backends.backend_agg import FigureCanvasAgg
    from matplotlib.figure import Figure

    pyplot.switch_backend("agg")
    monkeypatch.setattr(FigureCanvasAgg, "required_interactive_framework", "tk")
    monkeypatch.setattr(Figure, "show", lambda self: None)
    site, before = crossroads(), pyplot.get_fignums()
    window = Viewer(site, window=True)
    for lights in (RED, GREEN):
        assert window.show(frame(site, lights=lights)) is None
        shown = pyplot.gcf().axes[0].images[0].get_array()
        assert (shown == Viewer(site).show(frame(site, lights=lights))).all()
    pyplot.close()
    assert window.show(frame(site)) is None
    window.close()
    assert pyplot.get_fignums() == before


def test_sumo_draws_the_same_roads_with_its_own_traffic():
    pytest.importorskip("libsumo")
    pictures = []
    for backend in ("mctm", "sumo"):
        env = gym.make(
            "TFSig-Isolated-v0", backend=backend, program="fixed", render_mode="rgb_array"
        )
        env.reset(seed=0)
        env.step(np.zeros(1, np.float32))
        pictures.append(env.render())
        env.close()
    assert 0.97 < (pictures[0] == pictures[1]).mean() < 1
    assert spots(pictures[1], style.BODIES[CARS]) and spots(pictures[1], style.BODIES[MOTORCYCLES])


def test_a_users_sumo_network(tmp_path):
    pytest.importorskip("libsumo")
    from tfsig_gym.sumo.install import run_tool

    grid = ["--grid", "--grid.number", "1", "--grid.attach-length", "70", "--tls.set", "A0"]
    run_tool("netgenerate", [*grid, "-o", "a.net.xml"], tmp_path)
    (tmp_path / "a.rou.xml").write_text(
        '<routes><trip id="west" depart="0" from="left0A0" to="A0right0"/></routes>'
    )
    (tmp_path / "a.sumocfg").write_text(
        '<configuration><net-file value="a.net.xml"/><route-files value="a.rou.xml"/>'
        '<end value="60"/></configuration>'
    )
    env = gym.make("TFSig-Network-v0", scenario=tmp_path / "a.sumocfg", render_mode="rgb_array")
    env.reset(seed=0)
    env.step(np.zeros(1, int))
    picture = env.render()
    env.close()
    ((east, north),) = spots(picture, style.BODIES[CARS])
    assert east < 0 and north < 0
    assert spots(picture, style.LIGHTS[RED]) and spots(picture, style.LIGHTS[GREEN])
