"""Where the names of earlier releases are now. `tfsig_gym.forwarding` explains the table."""

import sys
from importlib.machinery import ModuleSpec
from typing import Any

MOVED = {
    "bench.leaderboard:Entry": "settings.recipes:TrainedPolicy",
    "bench.leaderboard_recipes:BEST_FUZZY": "settings.profile:BEST_FUZZY",
    "bench.leaderboard_recipes:RECIPES": "bench.leaderboard:RECIPES",
    "bench.leaderboard_recipes:RECORDED": "bench.leaderboard:BUDGETS",
    "bench.leaderboard_recipes:REMARKS": "bench.leaderboard:NOTES",
    "bench.leaderboard_recipes:Step": "settings.recipes:Step",
    "bench.leaderboard_rules:arterial": "settings.arterial:starting_rules",
    "bench.leaderboard_rules:isolated": "settings.isolated:starting_rules",
    "bench.leaderboard_rules:left_turn_pair": "settings.left_turn_pair:starting_rules",
    "bench.leaderboard_rules:mixed_corridor": "settings.mixed_corridor:starting_rules",
    "bench.leaderboard_rules:pedestrian": "settings.pedestrian:starting_rules",
    "bench.leaderboard_rules:pruned": "settings.written_rules:pruned",
    "bench.leaderboard_rules:transit_priority": "settings.transit_priority:starting_rules",
    "bench.papers.work:Piece": "bench.papers.jobs:PaperJob",
    "bench.papers.work:TrainingPiece": "bench.papers.jobs:TrainingJob",
    "bench.papers.work:TrialPiece": "bench.papers.jobs:TrialJob",
    "bench.papers.work:run_piece": "bench.jobs:run_job",
    "bench.pieces:Journal": "bench.journal:Journal",
    "bench.pieces:Outcome": "bench.episode_jobs:Outcome",
    "bench.pieces:Piece": "bench.episode_jobs:EpisodeJob",
    "bench.pieces:Source": "bench.episode_jobs:Source",
    "bench.pieces:digest": "tfsig_gym.digests:content_digest",
    "bench.pieces:run_piece": "bench.jobs:run_job",
    "bench.results:Evaluation": "bench.evaluation_file:Evaluation",
    "bench.results:FORMATS": "bench.evaluation_file:FORMATS",
    "bench.results:Row": "bench.results:ControllerResult",
    "bench.results:format_of": "bench.evaluation_file:format_of",
    "bench.results:read_versioned": "bench.evaluation_file:read_versioned",
    "bench:Row": "bench.results:ControllerResult",
    "controllers.arterial": "settings.arterial",
    "controllers.base:Act": "task:Act",
    "controllers.base:Controller": "task:Controller",
    "controllers.base:Recipe": "controllers.base:NamedController",
    "controllers.base:Start": "task:Start",
    "controllers.base:Task": "task:Task",
    "controllers.catalogue": "controllers.sources",
    "controllers.catalogue:find_env": "env_names:find_env",
    "controllers.catalogue:find_policy": "settings.catalogue:find_policy",
    "controllers.catalogue:recipes": "settings.catalogue:named_controllers",
    "controllers.catalogue:resolve": "settings.catalogue:resolve",
    "controllers.catalogue:setting_name": "env_names:setting_name",
    "controllers.catalogue:shipped_policies": "settings.profile:shipped_policies",
    "controllers.catalogue:short_name": "env_names:short_name",
    "controllers.isolated": "settings.isolated",
    "controllers.left_turn_garic:CarefulGaric": "trainers.garic:CarefulGaric",
    "controllers.left_turn_pair": "settings.left_turn_pair",
    "controllers.mixed_corridor": "settings.mixed_corridor",
    "controllers.network": "settings.network",
    "controllers.pedestrian": "settings.pedestrian",
    "controllers.planner:planner": "settings.catalogue:planner",
    "controllers.planner:search_for": "settings.catalogue:search_for",
    "controllers.transit_priority": "settings.transit_priority",
    "controllers.transit_training": "settings.transit_priority",
    "controllers.transit_training:__main__": "settings.transit_priority:main",
    "controllers.users": "controllers.user_policy",
    "controllers.users:Reference": "controllers.user_modules:Reference",
    "controllers.users:importable": "controllers.user_modules:importable",
    "controllers:Controller": "task:Controller",
    "controllers:Recipe": "controllers.base:NamedController",
    "controllers:Task": "task:Task",
    "controllers:find_env": "env_names:find_env",
    "controllers:recipes": "settings.catalogue:named_controllers",
    "controllers:resolve": "settings.catalogue:resolve",
    "fuzzy.system:Conjunction": "fuzzy.rule_base:Conjunction",
    "fuzzy.system:Defuzzifier": "fuzzy.rule_base:Defuzzifier",
    "fuzzy.system:Rule": "fuzzy.rule_base:Rule",
    "fuzzy.system:grid_rules": "fuzzy.rule_base:grid_rules",
    "fuzzy.words": "fuzzy.explanation",
    "trainers.scratch": "trainers.starting_policies",
}


class _Finder:
    """Loads `tfsig_gym` only for a module in the table, so that the command starts quickly."""

    modules = frozenset(f"tfsig_agents.{old.partition(':')[0]}" for old in MOVED)

    def find_spec(self, name: str, path: Any, target: Any = None) -> ModuleSpec | None:
        if name not in self.modules:
            return None
        from tfsig_gym.forwarding import Forwarder

        return Forwarder("tfsig_agents", MOVED).find_spec(name, path)


sys.meta_path.insert(0, _Finder())
