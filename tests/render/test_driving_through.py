"""Vehicles beyond the stop lines, maps of congestion, and controllers side by side."""

import gymnasium as gym
import numpy as np
import pytest
from PIL import Image, ImageColor
from render.test_frames import crossroads, frame, spots

from tfsig_agents import Task, resolve
from tfsig_agents.cli import main
from tfsig_agents.plots import time_space
from tfsig_agents.plots.episodes import play, side_by_side
from tfsig_gym.frames import Passages
from tfsig_gym.panel import CARS, GREEN, RED
from tfsig_gym.registry import make_setting
from tfsig_gym.render import Viewer, style
from tfsig_gym.render.congestion import CongestionMap
from tfsig_gym.render.departures import departed
from tfsig_gym.render.geometry import MapGeometry
from tfsig_gym.render.vehicles import Placer
from tfsig_gym.scenario import change_scenario, geometry


def passages(site, time_s, eastbound, light=GREEN, changed_s=0.0):
    counts = np.zeros((3, len(site.lanes)))
    counts[CARS, site.links[site.junctions[0].links["EB"]].lanes[0]] = eastbound
    groups = len(site.groups)
    return Passages(time_s, counts, np.full(groups, light), np.full(groups, changed_s))


def test_cars_that_were_counted_are_drawn_on_the_road_out():
    site = crossroads()
    past = [passages(site, 0, 0), passages(site, 6, 3)]
    found = spots(Viewer(site).show(frame(site), past), style.BODIES[CARS])
    assert len(found) == 3
    assert all(north < 0 for _, north in found)
    assert max(east for east, _ in found) > 60


def test_nobody_crosses_before_the_green_or_after_the_red():
    site = crossroads()
    m_s = 0.75 * site.links[0].speed_m_s
    for light, seconds in ((GREEN, [3, 1]), (RED, [16, 8])):
        past = [passages(site, 0, 0), passages(site, 20, 2, light, changed_s=16)]
        found = -departed(site, Placer(site), past)["front_m"] / m_s
        assert found == pytest.approx(seconds, abs=0.01)


def test_an_env_draws_them_whether_or_not_it_drew_the_steps_before():
    pictures = []
    for always in (False, True):
        env = gym.make("TFSig-Isolated-v0", render_mode="rgb_array", demand_scale=1.5)
        env.reset(seed=0)
        for _ in range(20):
            env.step([-0.5])
            if always:
                env.render()
        pictures.append(env.render())
    core = env.unwrapped
    without = Viewer(core.site).show(core.simulator.frame(0))
    assert (pictures[0] == pictures[1]).all()
    assert len(spots(pictures[0], style.BODIES[CARS])) > len(spots(without, style.BODIES[CARS]))
    env.reset(seed=1)
    fresh = gym.make("TFSig-Isolated-v0", render_mode="rgb_array", demand_scale=1.5)
    fresh.reset(seed=1)
    assert (env.render() == fresh.render()).all()


def test_a_crosswalk_reaches_from_kerb_to_kerb():
    site = make_setting("TFSig-Pedestrian-v0").site
    layout = MapGeometry(site)
    for crossing in site.crossings:
        outward = geometry.DIRECTIONS[geometry.LEGS.index(crossing.leg)]
        link = site.links[site.junctions[0].links[geometry.opposite(outward)]]
        lanes = sum(site.lanes[x].count for x in link.lanes) + layout.departures[0, outward].outer
        assert layout.crosswalk(crossing).length_px == lanes * layout.lane_px


def test_no_path_starts_in_mid_block():
    env = gym.make("TFSig-Arterial-v0", program="fixed", record=True).unwrapped
    env.reset(seed=0)
    while env.time_s < 500:
        env.step([0.0])
    axes = time_space(env, 300, 500, direction="EB").axes[0]
    starts_m = {
        0.0,
        *(x.get_segments()[0][0, 1] for x in axes.collections if x.get_label() == "light"),
    }
    paths = np.array([x for own in axes.collections[:2] for x in own.get_segments()]).round(3)
    ends = set(map(tuple, paths[:, 1]))
    firsts = {
        metres for time_s, metres in paths[:, 0] if time_s > 300 and (time_s, metres) not in ends
    }
    assert firsts
    assert firsts <= {round(x, 3) for x in starts_m}


def test_a_queue_colours_its_own_part_of_a_lane():
    lanes = [[(0, 0), (240, 0)], [(0, 50), (120, 50)]]
    cars = [(235 - 7.5 * k, 0, 90, 5, 0, CARS) for k in range(8)] + [(60, 50, 90, 5, 12, CARS)]
    shares = CongestionMap(lanes, np.asarray).shares(np.array(cars, np.float32))
    assert shares == pytest.approx([0, 8 * 7.5 / 120, 0])


def test_a_large_grid_is_a_map_of_congestion():
    scenario = change_scenario("grid", {"grid": {"rows": 16, "columns": 16}})
    env = gym.make("TFSig-Network-v0", scenario=scenario, render_mode="rgb_array")
    env.reset(seed=0)
    for _ in range(100):
        env.step(np.zeros(256, int))
    colours = {colour for _, colour in Image.fromarray(env.render()[32:-32]).getcolors(2**20)}
    assert {ImageColor.getrgb(x) for _, x, _ in style.CONGESTION[:3]} <= colours
    assert ImageColor.getrgb(style.BODIES[CARS]) not in colours


def test_the_delay_so_far_ends_at_the_episodes_own_and_rules_are_those_that_fire():
    task = Task("TFSig-Isolated-v0")
    played = [play(task, resolve(x, task), x, 3, 7200) for x in ("baseline", "paper")]
    for own, name in zip(played, ("baseline", "paper"), strict=True):
        (metrics,) = task.run(resolve(name, task), [3])
        assert own.delay_s(7200) / 3600 == pytest.approx(metrics["objective"], rel=0.002)
    assert not any(step.rules for step in played[0].steps)
    assert len({step.rules[0][1] for step in played[1].steps if step.rules}) > 1
    both, alone = (next(side_by_side(x, 600, 610, 1)) for x in (played, played[:1]))
    assert both.width > 1.5 * alone.width
    assert both.height > alone.height


def test_the_command_writes_a_video_of_two_controllers(tmp_path):
    import imageio_ffmpeg

    out = tmp_path / "-both & more.mp4"
    with pytest.raises(SystemExit, match="0"):
        main(["render", "isolated", "-c", "baseline", "-c", "paper", "--seconds=4", f"--out={out}"])
    assert imageio_ffmpeg.count_frames_and_secs(out)[0] == 8
