"""The text of docs/sumo-agreement.md, from what sumo_agreement.py has measured."""

import importlib.metadata
from collections.abc import Iterable, Iterator, Sequence

import numpy as np
from scipy import stats

from tfsig_agents.bench.statistics import mean_of
from tfsig_agents.tables import Bold, Table

_PAGE = """\
# How well the MCTM agrees with SUMO

`python benchmarks/sumo_agreement.py` writes this page, here with SUMO {version}. Both backends get
the same arrivals, from the first evaluation seeds, in each env of `suite-v1`. Controllers are
tuned or trained on the MCTM alone. **Bold** marks where they agree poorly.

## Delay and ranking

We count as poor a difference of over 25% in the baseline's mean delay, and a Kendall's tau under
0.7. Tau is 1 if both backends put the controllers in the same order.

{summary}

The delay is that of whole episodes. Tau compares the objectives of the [ranked
controllers](#the-ranked-controllers) over a few episodes. A long episode is
shortened, and goes through the same demand levels more quickly.

## What a trained policy keeps

The gain is `baseline`'s objective less `best-fuzzy`'s, in the same whole episodes; ± is a 95%
interval. Keeping under 70% of it is poor. There is nothing to keep unless 30 episodes on the MCTM
show a gain.

{gains}

## Where not to trust the MCTM

{limits}

## Physical quantities

One lane of each kind of lane group, as SUMO measures it / as the scenario states it. A saturation
flow that is over 5% off is bold. [SUMO](sumo.md#calibration) gives the method.

{physics}

## The ranked controllers

The candidates are the env's named controllers, constant actions, and its fixed plans with the
first green and the other greens multiplied. From the best on the MCTM's training seeds downward,
each one taken is the next whose objective is at least {gap:.0%} worse.

{ladders}
"""

_LIMITS = """\
- **Roads near capacity.** The MCTM pools a lane group, and gives it its saturation flow whatever
  the turns. On SUMO the lanes fill unevenly, and a few percent of capacity can double a queue.
  [Calibration](sumo.md#roads-near-capacity) closes part of the gap. In MixedCorridor-v1 the
  baseline agrees because it is over capacity, and `best-fuzzy` has twice the delay on SUMO.
- **Full bays.** On the MCTM a bay's queue blocks the whole road once it passes `bay_overflow_m`. On
  SUMO it takes one lane. Pedestrian-v1 sets that length so that it never blocks, and -v0 does not.
- **Greens of a few seconds.** The MCTM passes fractions of a vehicle and SUMO whole ones, so a
  short green that just copes on the MCTM can overflow its bay.
- **Short links that fill.** Under poor control SUMO's delay is far higher. Its links store less, by
  the width of a junction, and its vehicles must change lanes.
- **Stops.** The backends [count them differently](sumo.md#what-is-measured). Compare stops within
  one backend only."""


def table(heads: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    return Table("", list(heads), [list(row) for row in rows], numbers=False).markdown()


def _flagged(text: str, agrees: bool) -> str:
    return text if agrees else Bold(text)


def _name(env_id: str) -> str:
    return env_id.removeprefix("TFSig-")


def _with_interval(values: np.ndarray) -> str:
    if len(values) < 3:
        return f"{values.mean():.1f}"
    estimate = mean_of(values)
    return f"{values.mean():.1f} ± {(estimate.high - estimate.low) / 2:.1f}"


def _summary(plan, whole, ranking) -> Iterator[list[str]]:
    for env_id, (episodes, ranked, horizon_s) in plan.items():
        mctm_s, sumo_s = whole[env_id]["baseline"].mean("mean_delay_s")
        tau = stats.kendalltau(*np.transpose([x.mean() for x in ranking[env_id].values()]))[0]
        yield [
            _name(env_id),
            f"{episodes}",
            f"{mctm_s:.1f}",
            f"{sumo_s:.1f}",
            _flagged(f"{sumo_s / mctm_s - 1:+.0%}", abs(sumo_s / mctm_s - 1) <= 0.25),
            f"{len(ranking[env_id])}, for {ranked} x {horizon_s:,} s",
            _flagged(f"{tau:.2f}", tau >= 0.7),
        ]


def _gains(whole, gains) -> Iterator[list[str]]:
    for env_id, runs in whole.items():
        mctm, sumo = runs["baseline"].values() - runs["best-fuzzy"].values()
        kept = "no gain to keep"
        if mean_of(gains[env_id]).low > 0:
            kept = _flagged(f"{sumo.mean() / mctm.mean():.0%}", sumo.mean() >= 0.7 * mctm.mean())
        baseline = f"{runs['baseline'].mean()[0]:.1f}"
        usual, *same = map(_with_interval, (gains[env_id], mctm, sumo))
        yield [_name(env_id), baseline, usual, f"{len(mctm)}", *same, kept]


def _physics(physics) -> Iterator[list[str]]:
    for env_id, groups in physics.items():
        for lanes, given, found in groups:
            error = found.saturation_pcu_h / given.saturation_pcu_h - 1
            yield [
                _name(env_id),
                lanes,
                f"{found.saturation_pcu_h:.0f} / {given.saturation_pcu_h:.0f}",
                _flagged(f"{error:+.1%}", abs(error) <= 0.05),
                f"{found.lost_s:.1f} / {given.lost_s:g}",
                f"{found.jam_density_pcu_km:.0f} / {given.jam_density_pcu_km:.0f}",
                f"{found.free_speed_km_h:.1f} / {given.free_speed_km_h:.0f}",
            ]


def page(plan, gap, whole, ranking, physics, gains) -> str:
    ladders = (
        table(
            [_name(env_id), "Objective on the MCTM", "On SUMO"],
            ([name, *(f"{x:.1f}" for x in both.mean())] for name, both in rungs.items()),
        )
        for env_id, rungs in ranking.items()
    )
    delays = ["Setting", "Episodes", "MCTM delay, s", "SUMO delay, s", "Difference"]
    kept = ["Setting", "Baseline", "Gain in 30 episodes", "Episodes on both", "Gain on the MCTM"]
    lanes = ["Setting", "Lanes", "Saturation flow, pcu/h", "Error", "Lost time, s"]
    return _PAGE.format(
        version=importlib.metadata.version("eclipse-sumo"),
        summary=table([*delays, "Controllers", "Tau"], _summary(plan, whole, ranking)),
        gains=table([*kept, "Gain on SUMO", "Kept"], _gains(whole, gains)),
        limits=_LIMITS,
        physics=table([*lanes, "Queue, pcu/km", "Free speed, km/h"], _physics(physics)),
        gap=gap - 1,
        ladders="\n\n".join(ladders),
    )
