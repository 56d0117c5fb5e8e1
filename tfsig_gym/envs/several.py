"""The settings of one env: one, or one for each scenario of a list."""

from typing import Any

from tfsig_gym.engine.simulator import Simulator
from tfsig_gym.envs.setting import Setting
from tfsig_gym.errors import KeywordError
from tfsig_gym.scenario.load import variants


def settings_for(cls: type[Setting], keywords: dict[str, Any]) -> list[Setting]:
    """One policy must fit them all, so their spaces and their meanings must be the same."""
    first, *others = (cls(**keywords | own) for own in variants(keywords) or [{}])
    if not others:
        return [first]
    expected = _spaces(first)
    for other in others:
        for what, own in _spaces(other).items():
            if own != expected[what]:
                a, b = (x.site.scenario.name for x in (first, other))
                raise KeywordError(
                    f"scenario: the spaces of {a} and {b} differ, in {what}: "
                    f"{_short(expected[what])} against {_short(own)}; give each its own env"
                )
    return [first, *others]


def simulator_for(
    settings: list[Setting], rows: int, threads: int = 1, autoreset: bool = False
) -> Simulator:
    if len(settings) == 1:
        return settings[0].make_simulator(rows, threads, autoreset)
    return settings[0].simulator_class(settings, rows, threads, autoreset)


def _spaces(setting: Setting) -> dict[str, Any]:
    control = setting.control
    return {
        "the observation's shape": setting.observation_space().shape,
        "the action space": setting.make_actions().space,
        "the features": [(x.name, x.scale, x.limit) for x in setting.features],
        f"the range of {control.name}": (control.low, control.high),
        f"the levels of {control.name}": control.levels,
    }


def _short(value: Any) -> str:
    text = str(value)
    return text if len(text) <= 80 else f"{text[:77]}..."
