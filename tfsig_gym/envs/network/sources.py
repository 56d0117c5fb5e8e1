"""Where a network comes from: a scenario, or a user's SUMO configuration."""

import copy
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import fields
from typing import TYPE_CHECKING, Any, cast

import numpy as np

from tfsig_gym.compiled import Floats
from tfsig_gym.engine.backend import Backend
from tfsig_gym.envs.network.keywords import NetworkKeywords
from tfsig_gym.envs.reference import program_costs
from tfsig_gym.envs.setting import Setting
from tfsig_gym.errors import KeywordError, warn
from tfsig_gym.plans import site_plans
from tfsig_gym.scenario import Site, change_scenario
from tfsig_gym.scenario.signal_layout import SignalSite
from tfsig_gym.signals.fixed import FixedLogic
from tfsig_gym.signals.logic import Program
from tfsig_gym.sumo.configured import is_sumo_network

if TYPE_CHECKING:
    from tfsig_gym.sumo.configured.site import ConfiguredSite

_TIMES = {"min_green_s", "max_green_s", "yellow_s", "all_red_s"}


class NetworkSource(ABC):
    """The parts of a `Setting` that depend on the kind of file."""

    #: The keywords that can have only these values.
    fixed_keywords: dict[str, Any] = {}  # noqa: RUF012

    @abstractmethod
    def load_site(self, setting: Setting, given: NetworkKeywords) -> SignalSite: ...

    @abstractmethod
    def own_greens_s(self, setting: Setting) -> dict[str, Sequence[float]]:
        """By junction, the greens of its own program."""

    @abstractmethod
    def wants_emissions(self) -> bool: ...

    @abstractmethod
    def programs(self, setting: Setting) -> dict[str, Program]:
        """One of them is "own"."""

    @abstractmethod
    def reference_costs(self, setting: Setting, factors: Floats) -> Floats: ...

    @abstractmethod
    def make_backend(self, setting: Setting, rows: int) -> Backend: ...


class ScenarioSource(NetworkSource):
    """Roads and traffic from a scenario, as in every other setting."""

    def load_site(self, setting: Setting, given: NetworkKeywords) -> Site:
        for name in ("routes", "begin_s", "sumo_options"):
            if getattr(given, name) is not None:
                raise KeywordError(f"{name}: goes with a .sumocfg or a .net.xml as the scenario")
        site, signals = (
            Setting.load_site(setting),
            given.model_dump(include=_TIMES, exclude_none=True),
        )
        changes = given.model_dump(include={"horizon_s", "warmup_s"}, exclude_none=True)
        if not signals and not changes:
            return site
        changes["signals"] = signals
        changes["junctions"] = {
            name: {
                "all_red_s": None if "all_red_s" in signals else own.all_red_s,
                "changes_s": [
                    (signals.get("yellow_s", a), signals.get("all_red_s", b))
                    for a, b in own.changes_s
                ],
            }
            for name, own in site.scenario.junctions.items()
        }
        return Site(change_scenario(site.scenario, changes), site.source)

    def own_greens_s(self, setting: Setting) -> dict[str, Sequence[float]]:
        plans = site_plans(setting.site, setting.keywords.demand_scale)
        return {name: plan.greens_s for name, plan in plans.items()}

    def wants_emissions(self) -> bool:
        return False

    def programs(self, setting: Setting) -> dict[str, Program]:
        programs = Setting.programs(setting)
        return programs | {"own": programs["fixed"]}

    def reference_costs(self, setting: Setting, factors: Floats) -> Floats:
        plain = copy.copy(setting)  # whose program runs in its usual steps
        plain.keywords = setting.keywords.model_copy(
            update={"observation": None, "step_info": False}
        )
        return Setting.reference_costs_at(plain, factors)

    def make_backend(self, setting: Setting, rows: int) -> Backend:
        return Setting.make_backend(setting, rows)


class _OwnSignals:
    """The program that sets no light, so that a user's SUMO network runs its own."""

    def build(self, site: SignalSite) -> FixedLogic:
        return FixedLogic(junctions=[], period_ticks=1)


class SumoSource(NetworkSource):
    """Roads, traffic and signal programs from SUMO's files. Its modules load with the first."""

    fixed_keywords = {  # noqa: RUF012
        "backend": "sumo",
        "arrivals": "poisson",
        "demand_noise": 0,
        "counts": None,
    }
    _site: "ConfiguredSite"

    def load_site(self, setting: Setting, given: NetworkKeywords) -> SignalSite:
        from tfsig_gym.sumo.configured.site import ConfiguredSite, SiteOptions

        options = SiteOptions(**{x.name: getattr(given, x.name) for x in fields(SiteOptions)})
        times = given.model_dump(include=_TIMES, exclude_none=True)
        self._site = ConfiguredSite(given.scenario, times, given.horizon_s, options)
        return self._site

    def own_greens_s(self, setting: Setting) -> dict[str, Sequence[float]]:
        return {node.name: node.greens_s for node in self._site.junctions}

    def wants_emissions(self) -> bool:
        return any(
            name.startswith("device.emissions.") for name in self._site.configuration.options
        )

    def programs(self, setting: Setting) -> dict[str, Program]:
        return {"own": _OwnSignals()}

    def reference_costs(self, setting: Setting, factors: Floats) -> Floats:
        return np.array([self._site.census(scale).delays_h for scale in factors[:, 0].tolist()])

    def make_backend(self, setting: Setting, rows: int) -> Backend:
        from tfsig_gym.sumo.configured.backend import ConfiguredSumo

        return ConfiguredSumo(setting, rows, self._site)


class LinkSource(SumoSource):
    """The same files, converted for the link model."""

    fixed_keywords = SumoSource.fixed_keywords | {"backend": "ltm"}

    def reference_costs(self, setting: Setting, factors: Floats) -> Floats:
        own = copy.copy(setting)
        vars(own).pop("reference", None)
        plain = {"program": "own", "reward": "cost", "observation": None, "step_info": False}
        own.keywords = setting.keywords.model_copy(
            update=plain | {"record": False, "physics_noise": 0.0, "demand_scale": factors.max()}
        )
        return program_costs(own, factors)

    def make_backend(self, setting: Setting, rows: int) -> Backend:
        from tfsig_gym.ltm.backend import LinkModel
        from tfsig_gym.ltm.conversion import converted
        from tfsig_gym.sumo.configured.streets import streets_key, streets_of, wiring_of

        site, given = self._site, cast(NetworkKeywords, setting.keywords)
        network = converted(streets_key(site), lambda: (streets_of(site), wiring_of(site)))
        if network.notes:
            warn(f"{site.source}: on the link model {'; '.join(network.notes)}")
        shapes = {name: line for name, (line, _) in site.survey.shapes.items()}
        return LinkModel(setting, rows, network, given.physics, given.physics_noise, shapes)


def source_of(keywords: dict[str, Any]) -> NetworkSource:
    """The source that the keyword `scenario` names. Its fixed keywords are filled in."""
    source: NetworkSource = ScenarioSource()
    if is_sumo_network(keywords.get("scenario")):
        source = LinkSource() if keywords.get("backend") == "ltm" else SumoSource()
    for name, value in source.fixed_keywords.items():
        if keywords.setdefault(name, value) != value:
            raise KeywordError(
                f"{name}={keywords[name]!r} does not go with a SUMO network, which runs on SUMO "
                'or with backend="ltm", and has its own traffic; leave the keyword out'
            )
    return source
