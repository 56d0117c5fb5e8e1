"""Green extension: after the minimum green, each decision extends the green or ends it."""

from tfsig_gym.compiled import Floats, kernel
from tfsig_gym.features import Control, Feature
from tfsig_gym.panel import GREEN, Panel
from tfsig_gym.scenario.sections.extension import Extension
from tfsig_gym.scenario.site import Site
from tfsig_gym.signals.logic import DECIDE, WAIT, Logic
from tfsig_gym.signals.stages import Sequencer, holds, sequencer

FEATURES = (
    Feature("green_cars", "cars", 20, "cars in the detector zones that have green (TFC)"),
    Feature("green_motorcycles", "motorcycles", 40, "motorcycles in those zones (TFM)"),
    Feature("red_queue_cars", "cars", 20, "cars queued at red lights (QLC)"),
    Feature("red_queue_motorcycles", "motorcycles", 40, "motorcycles queued at red lights (QLM)"),
    Feature("green_pcu", "pcu", 30, "green_cars and green_motorcycles in pcu (TFP)"),
    Feature("red_queue_pcu", "pcu", 30, "the queues at red lights in pcu (QLP)"),
    Feature("green_vehicles", "vehicles", 60, "green_cars and green_motorcycles together (TFV)"),
    Feature("red_queue_vehicles", "vehicles", 60, "the queues at red lights, in heads (QLV)"),
    Feature("green_queue_pcu", "pcu", 10, "traffic that has green and is still queued"),
    Feature("green_at_line_pcu", "pcu", 4, "traffic that has green and is at the stop line"),
    Feature("red_moving_pcu", "pcu", 15, "traffic in the zones that is still driving up to a red"),
    Feature("green_s", "s", 60, "how long the green has lasted"),
    Feature("stage", "", 1, "the stage that has green, from 0 for the first to 1 for the last", 1),
    Feature("progress", "", 1, "the share of the episode that has passed", 1),
)
(
    _GREEN_CARS,
    _GREEN_MOTORCYCLES,
    _QUEUE_CARS,
    _QUEUE_MOTORCYCLES,
    _GREEN_PCU,
    _QUEUE_PCU,
    _GREEN_VEHICLES,
    _QUEUE_VEHICLES,
    _GREEN_QUEUE,
    _AT_LINE,
    _RED_MOVING,
    _GREEN_S,
    _STAGE,
    _PROGRESS,
) = range(len(FEATURES))

#: The paper's three choices of state variables.
STATE_MODELS = {
    model: tuple(feature.name for feature in features)
    for model, features in {1: FEATURES[:4], 2: FEATURES[4:6], 3: FEATURES[6:8]}.items()
}


class GreenExtension(Logic):
    """The logic of section 2.2.3 of the stepwise paper, at one junction with any stages."""

    lights: Sequencer
    step_s: float
    min_extension_s: float
    car_pcu: float
    motorcycle_pcu: float
    end_tick: int
    granted: int = 0  # the length that the present green has been given so far, if extended

    @kernel
    def update(self, panel: Panel) -> int:
        lights = self.lights
        panel.wake = lights.run(panel)
        if lights.interval == GREEN:
            stage = lights.stages[lights.stage]
            granted = min(max(self.granted, stage.min_green), stage.max_green)
            if lights.green_ticks(panel) < granted:
                panel.wake = min(panel.wake, lights.green_since + granted)
            elif granted < stage.max_green:
                return DECIDE
            else:
                self._end_green(panel)
        return WAIT

    @kernel
    def act(self, panel: Panel, action: Floats) -> None:
        if action[0] < self.min_extension_s - 1e-4:
            self._end_green(panel)
        else:
            ticks = max(1, int(action[0] / self.step_s + 0.5))
            self.granted = self.lights.green_ticks(panel) + ticks

    @kernel
    def _end_green(self, panel: Panel) -> None:
        self.lights.change(panel, self.lights.next_stage(), panel.tick)
        self.granted, panel.wake = 0, self.lights.ends

    @kernel
    def observe(self, panel: Panel, features: Floats) -> None:
        lights = self.lights
        add_traffic(features, panel, lights, lights.stage, self.car_pcu, self.motorcycle_pcu)
        features[_GREEN_S] = self.step_s * lights.green_ticks(panel)
        features[_STAGE] = lights.stage / max(1, len(lights.stages) - 1)
        features[_PROGRESS] = panel.tick / self.end_tick


@kernel
def add_traffic(
    features: Floats,
    panel: Panel,
    lights: Sequencer,
    stage: int,
    car_pcu: float,
    motorcycle_pcu: float,
) -> None:
    """Add a junction's traffic to the features, with the lanes of `stage` as the green ones."""
    for lane in lights.lanes:
        seen = panel.detectors[lane]
        pcu = car_pcu * seen.cars + motorcycle_pcu * seen.motorcycles
        queued_pcu = car_pcu * seen.queued_cars + motorcycle_pcu * seen.queued_motorcycles
        if holds(lights.stages[stage].lanes, lane):
            features[_GREEN_CARS] += seen.cars
            features[_GREEN_MOTORCYCLES] += seen.motorcycles
            features[_GREEN_PCU] += pcu
            features[_GREEN_VEHICLES] += seen.cars + seen.motorcycles
            features[_GREEN_QUEUE] += queued_pcu
            features[_AT_LINE] += seen.at_line_pcu
        else:
            features[_QUEUE_CARS] += seen.queued_cars
            features[_QUEUE_MOTORCYCLES] += seen.queued_motorcycles
            features[_QUEUE_PCU] += queued_pcu
            features[_QUEUE_VEHICLES] += seen.queued_cars + seen.queued_motorcycles
            features[_RED_MOVING] += pcu - queued_pcu


def extension_control(site: Site) -> Control:
    """The extension in seconds. Its discrete levels are 0 and five lengths up to the longest."""
    limits = site.scenario.extension or Extension()
    lengths = (limits.min_s + (limits.max_s - limits.min_s) * i / 4 for i in range(5))
    description = f"below {limits.min_s:g} s the green ends"
    return Control("extension", "s", 0, limits.max_s, (0, *lengths), 1, description, limits.min_s)


def green_extension(site: Site, junction: int = 0) -> GreenExtension:
    scenario = site.scenario
    return GreenExtension(
        lights=sequencer(site, site.junctions[junction]),
        step_s=scenario.step_s,
        min_extension_s=(scenario.extension or Extension()).min_s,
        car_pcu=site.demand.car_stream_mean("pcu"),
        motorcycle_pcu=scenario.classes.motorcycle.pcu,
        end_tick=site.end_tick,
    )
