"""Tracking, animations, diagrams and the command that writes them."""

import json

import gymnasium as gym
import numpy as np
import pytest
import support
from matplotlib.colors import to_rgb
from PIL import Image

from tfsig_agents import plots
from tfsig_agents.cli import main
from tfsig_agents.fuzzy import FuzzySystem, Rule, Term, Variable
from tfsig_agents.plots.trajectories import find_routes
from tfsig_agents.trainers import Progress, TrainingResult
from tfsig_gym import TFSigError
from tfsig_gym.panel import CARS
from tfsig_gym.render import film, save_gif
from tfsig_gym.render.tracking import track
from tfsig_gym.scenario import Site, load_scenario


@pytest.fixture(scope="module")
def env():
    """720 cars an hour at 10 m/s meet a light that is green for 30 s in every 72."""
    junction = {"approaches": {"EB": {"length_m": 200}, "NB": {}}, "plan": {"greens_s": [30, 30]}}
    rest = {"horizon_s": 300, "traffic": {"free_speed_km_h": 36}}
    scenario = support.site({"$J^$": junction}, [{"approach": "EB", "veh_h": 720}], **rest)
    return support.run_fixed(scenario, record=True)[0]


def policy(peak=10.0):
    """Its output is `a`, while `mode` is 0."""
    terms = Term.partition(["$low^$", "_high"], [0, peak])
    return FuzzySystem(
        defuzzifier="local_centroid",
        inputs=[
            Variable(name="a", high=10, terms=terms),
            Variable(name="b", high=4),
            Variable.crisp("mode", {"on": 0, "off": 1}),
        ],
        output=Variable(name="out", high=10, terms=[Term.of("none", 0), Term.of("all", 10)]),
        rules=[
            Rule(when={"a": "$low^$", "mode": "on"}, then="none"),
            Rule(when={"a": "_high", "mode": "on"}, then="all"),
        ],
    )


def run(*points):
    curve = tuple(Progress(episodes, 30, 0, "", None, best) for episodes, best in points)
    setup = {"env": "TFSig-Isolated-v0", "trainer": "t", "seed": 0}
    return TrainingResult(setup, True, None, None, 30, 0, 0, curve)


def test_tracked_vehicles_cross_the_line_as_often_as_the_model_counts(env):
    moves = list(track(env.unwrapped.site, env.unwrapped.frames()))
    crossed = sum(((x.before["front_m"] >= 0) & (x.after["front_m"] < 0)).sum() for x in moves)
    assert crossed == pytest.approx(support.totals(env, "exited")[CARS], abs=2)
    for move in moves:
        assert (move.before["across"] == move.after["across"]).all()
        assert move.at(0.5)["front_m"] == pytest.approx(
            (move.before["front_m"] + move.after["front_m"]) / 2
        )


def test_a_queue_behind_a_full_bay_stands_still():
    lanes = [{"turns": "L", "bay_m": 30, "group": "left"}, {"turns": "T", "group": "ahead"}]
    road = {"length_m": 200, "lanes": lanes, "turns": {"L": 1, "T": 1}}
    junction = {
        "approaches": {"EB": road},
        "stages": [["ahead"], ["left"]],
        "plan": {"greens_s": [300, 10]},
    }
    rest = {"horizon_s": 290, "signals": {"max_green_s": 300}}
    env, _ = support.run_fixed(
        support.site({"J": junction}, [{"approach": "EB", "veh_h": 900}], **rest), record=True
    )
    for move in track(env.unwrapped.site, env.unwrapped.frames()[-20:]):
        assert len(move.before) > 20
        assert abs(move.before["front_m"] - move.after["front_m"]).max() < 0.5


def test_a_time_space_diagram_has_the_free_speed_and_the_plan(env, tmp_path):
    figure = plots.time_space(env, 72, 216)
    parts = {part.get_label(): part for part in figure.axes[0].collections}
    paths = np.array(parts["car"].get_segments())
    upstream = paths[paths[:, 1, 1] < 120]
    assert np.diff(upstream[:, :, 1]).mean() == pytest.approx(10, rel=0.05)
    assert not (
        (paths[:, 1, 0] > 110)
        & (paths[:, 1, 0] < 144)
        & (paths[:, 0, 1] <= 200)
        & (paths[:, 1, 1] > 200)
    ).any()
    bars = zip(parts["light"].get_segments(), parts["light"].get_colors(), strict=True)
    greens = [bar.tolist() for bar, colour in bars if np.argmax(to_rgb(colour)) == 1]
    assert greens[:2] == [[[72, 200], [102, 200]], [[144, 200], [174, 200]]]
    plots.save_figure(figure, tmp_path / "a.pdf")  # the junction's name is not read as maths


def test_routes_are_chosen_by_length_direction_and_junction():
    def names(scenario, *choice):
        site = Site(load_scenario(scenario))
        return [
            [site.junctions[x.junction].name for x in way] for way in find_routes(site, *choice)
        ]

    assert names("arterial") == [["J1", "J2", "J3"], ["J3", "J2", "J1"]]
    assert names("slamet-riyadi") == [["Sriwedari", "Ngapeman", "Pasar Pon"]]
    assert names("grid", "nb", "r2c3") == [["r4c3", "r3c3", "r2c3", "r1c3"]]


def test_a_gif_has_a_picture_for_every_interval(env, tmp_path):
    pictures = list(film(env.unwrapped.site, env.unwrapped.frames()[80:83], every_s=0.5))
    save_gif(pictures, tmp_path / "a.gif", fps=20)
    with Image.open(tmp_path / "a.gif") as gif:
        assert (gif.n_frames, gif.info["duration"], gif.info["loop"]) == (4, 50, 0)
        gif.seek(3)
        assert abs(np.array(gif.convert("RGB"), int) - np.array(pictures[3])).mean() < 2


def test_memberships_before_and_after(tmp_path):
    figure = plots.memberships(policy(6.0), before=policy(10.0))
    lines = {
        style: [x for x in figure.axes[0].lines if x.get_linestyle() == style]
        for style in ("-", "--")
    }
    assert lines["-"][0].get_xydata().tolist() == [[0, 1], [0, 1], [0, 1], [6, 0]]
    assert lines["--"][0].get_xydata().tolist()[-1] == [10, 0]
    assert len(figure.axes[0].get_legend().get_texts()) == 2
    plots.save_figure(figure, tmp_path / "a.svg")


def test_a_control_surface_is_the_policys_output():
    heights = plots.control_surface(policy(), "b", "a").axes[0].collections[0].get_array()
    assert np.asarray(heights[:, 7]) == pytest.approx(np.linspace(0, 10, len(heights)), abs=1e-4)
    (curve,) = plots.control_surface(policy(), at={"b": 1, "mode": 1}).axes[0].lines
    assert not curve.get_ydata().any()


def test_learning_curves_of_like_runs_stay_apart():
    axes = plots.learning_curves(run((5, None), (10, 9), (30, 7)), run((10, 8))).axes[0]
    curves = [x.get_xydata().tolist() for x in axes.lines if not x.get_label().startswith("_")]
    assert curves == [[[10, 9], [30, 7]], [[10, 8]]]


@pytest.mark.parametrize(
    ("draw", "words"),
    [
        (lambda env: plots.time_space(env, 400), "has run to 300 s"),
        (lambda env: plots.time_space(env, direction="SB"), "choose from EB, NB"),
        (lambda env: plots.time_space(gym.make("TFSig-Isolated-v0")), "record=True"),
        (lambda env: plots.control_surface(policy(), "c"), "choose from a, b, mode"),
        (lambda env: plots.control_surface(policy(), "a", at={"a": 1}), "given twice"),
        (lambda env: plots.memberships(env), "no fuzzy sets"),
        (lambda env: plots.learning_curves(run((5, None))), "no costs yet"),
        (lambda env: film(env.unwrapped.site, []), "no frames"),
        (lambda env: film(env.unwrapped.site, env.unwrapped.frames(), 0), "above 0"),
    ],
)
def test_bad_input(env, draw, words):
    with pytest.raises(TFSigError, match=words):
        draw(env)


@pytest.fixture
def tfsig(tmp_path, monkeypatch, capfd):
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)

    def command(line):
        with pytest.raises(SystemExit) as ended:
            main(["render", "isolated", *line.split()])
        return ended.value.code, "".join(capfd.readouterr())

    return command


def test_the_command_animates_a_users_controller_the_same_every_time(tfsig, tmp_path):
    (tmp_path / "mine.py").write_text("def act(observation):\n    return [0.0]\n")
    for more in ("", "--out again.gif", "--out other.gif --seed 1"):
        assert tfsig(f"-c mine.py:act --from 30 --seconds 4 --speed 10 {more}")[0] == 0
    first, again, other = (
        (tmp_path / f"{x}.gif").read_bytes() for x in ("isolated", "again", "other")
    )
    assert first == again != other
    with Image.open("isolated.gif") as gif:
        assert gif.n_frames == 4


def test_the_command_draws_the_other_pictures(tfsig, tmp_path):
    run((10, 9), (30, 7)).save(tmp_path / "run")
    policy(6.0).save(tmp_path / "run/policy.json")
    policy().save(tmp_path / "run/start.json")
    for line, words in {
        "-c random --picture time-space --seconds 30": "distance EB (m)",
        "-c run --picture learning": "t, seed 0: 7",
        "-c run --picture memberships": "Dashed: before",
        "-c run --picture surface --axis a --at b=3": "At b = 3, mode = 0",
        "--picture surface": "extension (s)",
    }.items():
        status, said = tfsig(f"{line} --out a.svg")
        assert status == 0, said
        assert words in (tmp_path / "a.svg").read_text()
    record = json.loads((tmp_path / "run/training.json").read_text())
    (tmp_path / "run/training.json").write_text(json.dumps(record | {"setup": {"env": "Other"}}))
    assert "is a run on Other" in tfsig("-c run --picture learning")[1]


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("--out a.avi", "ending in .gif, .mp4, .png"),
        ("--from 9000", "runs from 0 to 7198 s"),
        ("--seconds nan", "above 0"),
        ("--speed 0", "above 0"),
        ("--from 0 --seconds inf", "--speed 72"),
        ("--axis a", "is for --picture surface"),
        ("-c baseline -c random --picture time-space", "one controller"),
        ("--picture time-space --junction J9", "choose from J1"),
        ("--picture learning", "needs a folder"),
        ("--picture surface -c random", "not a fuzzy controller"),
        ("--picture surface --at green_cars=many", "give a number"),
    ],
)
def test_the_command_refuses_bad_input_and_writes_nothing(tfsig, tmp_path, line, words):
    status, said = tfsig(line)
    assert status == 1 and words in said
    assert list(tmp_path.iterdir()) == []
