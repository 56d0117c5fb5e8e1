"""The conflict monitor: checks a signal log, and shares no code with any logic."""

from collections.abc import Iterable, Mapping
from itertools import groupby

from tfsig_gym.scenario.signal_layout import Group, SignalSite

__all__ = ["violations"]

_FOLLOWS = {
    "green": "yellow",
    "yellow": "red",
    "red": "green",
    "walk": "clearance",
    "clearance": "dont_walk",
    "dont_walk": "walk",
}
_STOPPED = ("red", "dont_walk")
_SLACK_S = 1e-6


def violations(
    site: SignalSite,
    log: Iterable[tuple[float, str, str, str]],
    minimums_s: Mapping[tuple[str, str, str], float] | None = None,
) -> list[str]:
    """Every broken rule in a `signal_log()`, in words; none if the lights were safe.

    The rules: states follow in order; conflicting groups are never both released; green, yellow and
    walk last their minimum; and a release waits for the all-red after each conflicting yellow.
    Intervals that were running at time 0 may be short. `minimums_s` adds to the scenario's limits
    those of single phases and clearances, by (junction, group, state).
    """
    limits_s = [_least_s(site, group) for group in site.groups]
    shown: dict[int, tuple[str, float]] = {}
    found = []

    def name(group: Group) -> str:
        return f"{site.junctions[group.junction].name} {group.name}"

    for time_s, entries in groupby(log, key=lambda entry: entry[0]):
        released = []
        for _, junction, group_name, state in entries:
            node = site.junctions[site.junction_index[junction]]
            group = site.groups[node.groups[group_name]]
            if group.index in shown:
                before, since_s = shown[group.index]
                # With no all-red, or no conflict, a red can last no time at all.
                least_s = limits_s[group.index]
                skipped = [("yellow", "green"), *[("green", "red")] * (least_s["yellow"] == 0)]
                if state != _FOLLOWS[before] and (before, state) not in skipped:
                    found.append(f"{time_s:g} s: {name(group)} went from {before} to {state}")
                own_s = (minimums_s or {}).get((junction, group_name, before), 0)
                if since_s > 0 and time_s - since_s < max(own_s, least_s.get(before, 0)) - _SLACK_S:
                    found.append(
                        f"{time_s:g} s: {name(group)} had {time_s - since_s:g} s of {before}"
                    )
            shown[group.index] = state, time_s
            if state not in _STOPPED:
                released.append(group)
        for group in released:
            for other in sorted(group.conflicts & shown.keys()):
                (state, since_s), all_red_s = shown[other], limits_s[other]["all-red"]
                pair = f"{name(group)} is {shown[group.index][0]} while {name(site.groups[other])}"
                if state not in _STOPPED:
                    found.append(f"{time_s:g} s: {pair} is {state}")
                elif state == "red" and since_s > 0 and time_s - since_s < all_red_s - _SLACK_S:
                    found.append(f"{time_s:g} s: {pair} has had only {time_s - since_s:g} s of red")
    return found


def _least_s(site: SignalSite, group: Group) -> dict[str, float]:
    """The shortest that any of its greens, and any change that stops it, may be."""
    node = site.junctions[group.junction]
    own = [k for k, stage in enumerate(node.stages) if group.index in stage] or [0]
    others = [k for k in range(len(node.stages)) if k not in own] or [0]
    changes = [site.change(node, stage, following) for stage in own for following in others]
    return {
        "green": min(site.green_limits_s(node, stage)[0] for stage in own),
        "yellow": min(change.yellow_s for change in changes),
        "all-red": min(change.all_red_s for change in changes),
        "walk": site.scenario.signals.walk_s,
    }
