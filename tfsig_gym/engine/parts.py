"""One scenario's share of a batch: its rules, its backend, and how it lays out a row."""

from typing import Any

import numpy as np

from tfsig_gym.compiled import View, pack
from tfsig_gym.compiled.blocks import Bytes
from tfsig_gym.engine.backend import EnvMemory
from tfsig_gym.engine.demand import Variation
from tfsig_gym.engine.loop import Counted, Episode, Rules
from tfsig_gym.engine.setup import SimulatorSetup
from tfsig_gym.errors import KeywordError
from tfsig_gym.panel import STREAMS, Detector, Kerb, Light, Panel, Shown, Totals
from tfsig_gym.signals.logic import NEVER

#: The length of a step under a program, which asks for no decisions.
PROGRAM_STEP_S = 60
_MOST_PREFETCHED = 250_000  # bytes; more would push the present row out of the cache


class Part:
    """Any row of the batch can run it. Its views hold only for the rows that now do.

    Attributes:
        template: the bytes that an episode starts from; one row for all, or one for each.
    """

    episodes: View
    logics: View

    def __init__(self, setting: SimulatorSetup, rows: int) -> None:
        self.setting, self.site = setting, setting.site
        logics, rules = setting.logics(rows), _rules(setting)
        self.logic_class, self.backend = type(logics[0]), setting.make_backend(rows)
        episode, state = pack(_episode(setting)), self.backend.fresh_state()
        packed = {key: pack(logic) for key, logic in {id(x): x for x in logics}.items()}
        if len({(type(x), packed[id(x)].shape) for x in logics}) > 1:
            raise KeywordError("program: the programs of one batch must be of one kind and size")
        self.template = np.vstack([np.hstack([episode, packed[id(x)], state]) for x in logics])
        rules.template, rules.template_size = self.template.ctypes.data, self.template.shape[1]
        rules.template_step = rules.template_size if len(logics) > 1 else 0
        rules.logic_at, rules.backend_at = episode.size, rules.template_size - state.size
        busy = rules.template_size - self.backend.spare_bytes
        rules.prefetched = min(busy, _MOST_PREFETCHED)
        rules.backend = 0 if setting.keywords.record else self.backend.function
        rules.model = self.backend.model
        self.rules, self.packed_rules = rules, pack(rules)
        self._rows: dict[int, EnvMemory] = {}

    def attach(self, memory: Bytes) -> None:
        """Take the batch's rows."""
        self._memory = memory
        self.episodes, self.logics = self.views(memory)

    def views(self, memory: Bytes) -> tuple[View, View]:
        """The episodes and the logics in these rows."""
        logics = View(self.logic_class, memory, self.rules.logic_at, like=self.template)
        return View(Episode, memory, like=self.template), logics

    def row(self, index: int) -> EnvMemory:
        if index not in self._rows:
            memory = self._memory[index : index + 1, : self.rules.template_size]
            episode, _ = self.views(memory)
            state = memory[:, self.rules.backend_at :]
            self._rows[index] = EnvMemory(index, episode.panel, episode.totals, state)
        return self._rows[index]


def _episode(setting: SimulatorSetup) -> Episode:
    site = setting.site
    by_stream = ("delay_s", "stops", "demanded", "exited", "inside", "waiting_outside", "expected")
    sizes = dict.fromkeys(by_stream, len(STREAMS)) | {"link_delay_s": len(site.links)}
    sizes |= dict.fromkeys(("lane_delay_s", "lane_passed", "lane_spillback_s"), len(site.lanes))
    arrays: dict[str, Any] = {name: np.zeros(size) for name, size in sizes.items()}
    return Episode(
        panel=Panel(
            lights=[Light()] * len(site.groups),
            detectors=[Detector()] * len(site.lanes),
            kerbs=[Kerb()] * len(site.crossings),
            junctions=[Shown()] * len(site.junctions),
            demand=np.ones(len(setting.demand_ranges)),
        ),
        totals=Totals(**arrays),
        before=Totals(**arrays),
        counted=[Counted()] * len(site.lanes),
        action=np.zeros(setting.control.slots),
        features=np.zeros(len(setting.features)),
        reference_costs=np.zeros(np.shape(setting.reference.costs)[-1]),
    )


def _rules(setting: SimulatorSetup) -> Rules:
    """All but the addresses and sizes."""
    site, control, objective = setting.site, setting.control, setting.objective
    reference, (lows, highs) = setting.reference, setting.demand_ranges.T
    costs = np.asarray(reference.costs)
    return Rules(
        warmup_tick=site.warmup_ticks,
        end_tick=site.end_tick,
        pause_ticks=NEVER if setting.keywords.program is None else site.ticks(PROGRAM_STEP_S),
        detector_noise=setting.keywords.detector_noise,
        low=control.low,
        high=control.high,
        idle=setting.idle_action,
        inverse_scales=np.array([1 / feature.scale for feature in setting.features]),
        limits=np.array([feature.limit for feature in setting.features]),
        delay_weights=np.array(objective.delay_weights),
        stop_weights=np.array(objective.stop_weights),
        per_head=objective.per_head,
        reference_ticks=reference.ticks,
        variation=Variation(
            lows=lows,
            highs=highs,
            points=np.array(costs.shape[:-1], np.int64),
            costs=costs.ravel(),
        ),
        reward_scale=reference.reward_scale,
    )
