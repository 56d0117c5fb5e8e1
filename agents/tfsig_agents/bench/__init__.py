"""The benchmark: evaluation on paired seeds, its statistics, and tables of the results."""

from tfsig_agents.bench.evaluation import EvaluationInterrupted, evaluate
from tfsig_agents.bench.results import Aggregate, Case, Evaluation, EvaluationError, Row
from tfsig_agents.bench.statistics import Estimate

__all__ = [
    "Aggregate",
    "Case",
    "Estimate",
    "Evaluation",
    "EvaluationError",
    "EvaluationInterrupted",
    "Row",
    "evaluate",
]
