"""Random counts in random mixes of layouts: what is read is what was written, or is refused."""

import itertools
import random
from collections import Counter

import pytest

from tfsig_gym.errors import CountsError

APPROACHES = [
    {"NB": "NB", "SB": "SB", "EB": "EB"},
    {"NB": "Northbound", "SB": "Southbound", "EB": "Eastbound"},
    {"NB": "From South", "SB": "From North", "EB": "From West"},
]
TURNS = [
    ("L", "T", "R"),
    ("LT", "TH", "RT"),
    ("LT", "ST", "RT"),
    ("Left", "Thru", "Right"),
    ("L", "TR"),
    ("LT", "R"),
    ("Left", "Recto"),
]
CLASSES = [("Cars", "Buses"), ("Car", "OGV1", "MC"), ("PC", "HV"), ("Lights", "Tuk-tuk")]


def clock(rng, style, minutes):
    hours, rest = divmod(minutes, 60)
    return [
        f"{hours:02}:{rest:02}",
        f"{hours % 12 or 12}:{rest:02} {'AM' if hours < 12 else 'PM'}",
        f"2025-03-04 {hours:02}:{rest:02}:00",
    ][style]


def write(rng):
    """A file's text, its options, and its vehicles by approach."""
    names = rng.choice(APPROACHES)
    axes = {"Approach": rng.sample(list(names), rng.randint(1, 3))}
    axes |= {"Turn": rng.choice(TURNS)} if rng.random() < 0.8 else {}
    axes |= {"Class": rng.choice(CLASSES)} if rng.random() < 0.6 else {}
    first, style, choices = rng.choice([420, 690, 1020]), rng.randrange(3), {}
    axes["Time"] = [clock(rng, style, first + 15 * k) for k in range(rng.choice([1, 2, 3, 5]))]
    counts = {key: rng.choice([0, rng.randrange(400)]) for key in itertools.product(*axes.values())}
    if len(axes["Time"]) == 1:
        choices["bin_minutes"] = 15

    # Each axis runs down the rows, across the columns, or over blocks with titles.
    places = {name: rng.choice(["down", "across", "across", "blocks"]) for name in axes}
    places["Time"] = rng.choice(["down"] * 4 + ["across"])
    if places["Time"] == "across":
        places = dict.fromkeys(axes, "down") | {"Time": "across"}
    down, across, blocks = (
        [x for x in axes if places[x] == k] for k in ("down", "across", "blocks")
    )
    rng.shuffle(down)
    if len(axes["Time"]) == 1 and rng.random() < 0.5 and "Time" in down:
        down.remove("Time")
    factor = 4 if rng.random() < 0.1 else 1
    stacked, has_total, stray = rng.random() < 0.5, rng.random() < 0.4, rng.random() < 0.1

    def cells(own):
        return list(itertools.product(*(axes[x] for x in own)))

    def words(values):
        return [names.get(x, x) for x in values]

    rows = [["Hourly flow rates"]] * (factor > 1)
    for block in cells(blocks):
        rows += [[" ".join(words(block))]] * bool(block)
        heads = [words(x) for x in cells(across)]
        for level in range(len(across) - 1 if stacked else 0):
            upper = [
                x[level] if k == 0 or x[: level + 1] != heads[k - 1][: level + 1] else ""
                for k, x in enumerate(heads)
            ]
            rows.append([""] * len(down) + upper)
        last = [(x[-1] if stacked else " ".join(x)) if x else "Count" for x in heads]
        rows.append([*down, *last, *["Total"] * (has_total and bool(across)), *["Slip"] * stray])
        for row in cells(down):
            given = dict(zip(blocks + down, block + row, strict=True))
            keys = [
                {"Time": axes["Time"][0]} | given | dict(zip(across, x, strict=True))
                for x in cells(across)
            ]
            values = [factor * counts[tuple(key[x] for x in axes)] for key in keys]
            more = [sum(values)] * (has_total and bool(across)) + [rng.randrange(500, 900)] * stray
            rows.append([*words(row), *values, *more])
    if rng.random() < 0.15:
        rows = [[k, *row] for k, row in enumerate(rows, 1)]
    separator, totals = rng.choice(",;\t"), Counter()
    for key, count in counts.items():
        totals[key[0]] += count
    return (
        "\n".join(separator.join(map(str, row)) for row in rows),
        choices,
        None if stray else +totals,
    )


@pytest.mark.parametrize("seed", range(4))
def test_the_total_read_is_the_total_written_or_the_read_is_refused(read, seed):
    rng, answered = random.Random(seed), 0
    for _ in range(500):
        text, choices, totals = write(rng)
        for more in ({}, {"rates": True}):
            try:
                counts = read(text.encode(), **choices, **more)
            except CountsError as error:
                if "--rates" in str(error):
                    continue
            else:
                assert +Counter(counts.approach_totals) == totals, text
                answered += 1
            break
    assert answered > 200
