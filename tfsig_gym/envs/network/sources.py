"""Where a network comes from: a scenario, or a user's SUMO configuration."""

from abc import ABC, abstractmethod
from typing import TYPE_CHECKING, Any

import numpy as np

from tfsig_gym.compiled import Floats
from tfsig_gym.engine.backend import Backend
from tfsig_gym.envs.setting import Setting
from tfsig_gym.errors import KeywordError
from tfsig_gym.scenario import Site, change_scenario
from tfsig_gym.scenario.signal_layout import SignalSite
from tfsig_gym.signals.fixed import FixedLogic
from tfsig_gym.signals.logic import Program
from tfsig_gym.sumo.configured import is_sumocfg

if TYPE_CHECKING:
    from tfsig_gym.sumo.configured.site import ConfiguredSite


class NetworkSource(ABC):
    """The parts of a `Setting` that depend on the kind of file."""

    #: The keywords that can have only these values.
    fixed_keywords: dict[str, Any] = {}  # noqa: RUF012

    @abstractmethod
    def load_site(
        self, setting: Setting, signals: dict[str, float], horizon_s: float | None
    ) -> SignalSite:
        """`signals` and `horizon_s` take the place of what the files say."""

    @abstractmethod
    def programs(self, setting: Setting) -> dict[str, Program]:
        """One of them is "own"."""

    @abstractmethod
    def reference_costs(self, setting: Setting, factors: Floats) -> Floats: ...

    @abstractmethod
    def make_backend(self, setting: Setting, rows: int) -> Backend: ...


class ScenarioSource(NetworkSource):
    """Roads and traffic from a scenario, as in every other setting."""

    def load_site(
        self, setting: Setting, signals: dict[str, float], horizon_s: float | None
    ) -> Site:
        site = Setting.load_site(setting)
        if not signals and not horizon_s:
            return site
        changes = {"signals": signals, "horizon_s": horizon_s or site.scenario.horizon_s}
        if "all_red_s" in signals:
            changes["junctions"] = {name: {"all_red_s": None} for name in site.scenario.junctions}
        return Site(change_scenario(site.scenario, changes), site.source)

    def programs(self, setting: Setting) -> dict[str, Program]:
        programs = Setting.programs(setting)
        return programs | {"own": programs["fixed"]}

    def reference_costs(self, setting: Setting, factors: Floats) -> Floats:
        return Setting.reference_costs_at(setting, factors)

    def make_backend(self, setting: Setting, rows: int) -> Backend:
        return Setting.make_backend(setting, rows)


class _OwnSignals:
    """The program that sets no light, so that a user's SUMO network runs its own."""

    def build(self, site: SignalSite) -> FixedLogic:
        return FixedLogic(junctions=[], period_ticks=1)


class SumoSource(NetworkSource):
    """Roads, traffic and signal programs from a .sumocfg. SUMO's modules load with the first."""

    fixed_keywords = {  # noqa: RUF012
        "backend": "sumo",
        "arrivals": "poisson",
        "demand_noise": 0,
        "counts": None,
    }
    _site: "ConfiguredSite"

    def load_site(
        self, setting: Setting, signals: dict[str, float], horizon_s: float | None
    ) -> SignalSite:
        from tfsig_gym.sumo.configured.site import ConfiguredSite

        self._site = ConfiguredSite(setting.keywords.scenario, signals, horizon_s)
        return self._site

    def programs(self, setting: Setting) -> dict[str, Program]:
        return {"own": _OwnSignals()}

    def reference_costs(self, setting: Setting, factors: Floats) -> Floats:
        return np.array([self._site.census(scale).delays_h for scale in factors[:, 0].tolist()])

    def make_backend(self, setting: Setting, rows: int) -> Backend:
        from tfsig_gym.sumo.configured.backend import ConfiguredSumo

        return ConfiguredSumo(setting, rows, self._site)


def source_of(keywords: dict[str, Any]) -> NetworkSource:
    """The source that the keyword `scenario` names. Its fixed keywords are filled in."""
    source = SumoSource() if is_sumocfg(keywords.get("scenario")) else ScenarioSource()
    for name, value in source.fixed_keywords.items():
        if keywords.setdefault(name, value) != value:
            raise KeywordError(
                f"{name}={keywords[name]!r} does not go with a .sumocfg, which runs on SUMO "
                "with its own traffic; leave the keyword out"
            )
    return source
