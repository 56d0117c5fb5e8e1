"""The benchmark: evaluation on paired seeds, its statistics, and tables of the results."""

from tfsig_agents.bench.evaluation import EvaluationInterrupted, EvaluationNotSaved, evaluate
from tfsig_agents.bench.evaluation_file import Evaluation
from tfsig_agents.bench.results import Aggregate, Case, ControllerResult, EvaluationError
from tfsig_agents.bench.statistics import Estimate

__all__ = [
    "Aggregate",
    "Case",
    "ControllerResult",
    "Estimate",
    "Evaluation",
    "EvaluationError",
    "EvaluationInterrupted",
    "EvaluationNotSaved",
    "evaluate",
]
