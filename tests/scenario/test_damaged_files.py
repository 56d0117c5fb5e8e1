"""Whatever is done to a file, it is read or refused with one of our own errors."""

import contextlib
import datetime as dt
import io
import json
import re
import textwrap
import zipfile

import openpyxl
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from scenario.test_count_layouts import SAME
from scenario.test_load import BASE

from tfsig_gym.errors import CountsError, ScenarioError
from tfsig_gym.scenario import load_scenario
from tfsig_gym.scenario.counts import apply_counts, draft_scenario

pytestmark = pytest.mark.filterwarnings("ignore::tfsig_gym.scenario.counts.CountsWarning")
quick = settings(
    max_examples=300,
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)

PIECES = [
    *"\n\t\0,;\"'*-:%#&[]{}|² ",
    *(
        "",
        "-1",
        "0",
        "1e99",
        "9" * 30,
        "nan",
        "0.5",
        "24:00",
        "7:00-7:00",
        "31/12/99",
        "0001-01-01",
    ),
    *("Total", "NB", "North", "Left", "Peds", "Bus", "time", "date", "site", "junction", "end"),
    *("null", "[]", "{}", "<<: ", "*road", "&road ", "!!binary ", "extends: ", "from: J1", "grid"),
]
SCENARIO = (
    BASE.replace("{length_m: 100}", "{length_m: 100, lanes: [{turns: T}, {turns: R, bay_m: 30}]}")
    .replace("signals:", "    crosswalks: {N: {length_m: 9, group: P}}\nsignals:")
    .replace("signals:", "    stages: [[EW, P], [NS]]\nclasses: {bus: {pcu: 3}}\nsignals:")
    + "  pedestrians: [{crosswalk: N, ped_h: [10, 20]}]\n"
    + "  buses: [{junction: J1, approach: EB, headway_s: 300}]\n"
)


@st.composite
def damaged(draw, texts):
    """One of the texts with a few words or lines changed, copied or lost, and perhaps cut short."""
    text = textwrap.dedent(draw(st.sampled_from(texts)))
    for _ in range(draw(st.integers(1, 3))):
        parts = draw(st.sampled_from([re.split(r"([\w.]+)", text), text.splitlines(True) or [""]]))
        new = st.sampled_from(PIECES) | st.sampled_from(parts) | st.text(max_size=3)
        parts[draw(st.integers(0, len(parts) - 1))] = draw(new)
        text = "".join(parts)
    data = text.encode(draw(st.sampled_from(["utf-8", "utf-8", "utf-16"])))
    return data[: draw(st.none() | st.none() | st.integers(0, len(data)))]


@quick
@given(data=damaged(list(SAME.values())), start=st.sampled_from([None, "7:00"]))
def test_damaged_count_files(read, data, start):
    with contextlib.suppress(CountsError):
        counts = read(data, start=start)
        assert json.loads(json.dumps(counts.summary(), allow_nan=False))["total"] >= 0
        apply_counts("isolated", counts)
        with contextlib.suppress(ScenarioError):
            draft_scenario(counts)


@quick
@given(data=damaged([SCENARIO]))
def test_damaged_scenario_files(write, data):
    with contextlib.suppress(ScenarioError):
        assert load_scenario(write(data, "s.yaml")).digest()


@pytest.fixture(scope="module")
def workbook():
    book = openpyxl.Workbook()
    for row in [[None, "NB"], ["Time", "L", "T"], [dt.time(7), 1, 2], [dt.time(8), 3, 4.5]]:
        book.active.append(row)
    book.active.merge_cells("B1:C1")
    book.save(data := io.BytesIO())
    with zipfile.ZipFile(data) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


@settings(quick, max_examples=100)
@given(data=st.data())
def test_damaged_workbooks(read, workbook, data):
    name = data.draw(st.sampled_from(["xl/worksheets/sheet1.xml", "xl/workbook.xml"]))
    parts = workbook | {name: data.draw(damaged([workbook[name].decode()]))}
    with zipfile.ZipFile(packed := io.BytesIO(), "w") as archive:
        for name, content in parts.items():
            archive.writestr(name, content)
    with contextlib.suppress(CountsError):
        assert read(packed.getvalue()[: data.draw(st.none() | st.integers(4, 9000))]).bin_s


def test_the_undamaged_scenario_loads(write):
    assert load_scenario(write(SCENARIO, "s.yaml")).classes.bus.occupancy == 40
