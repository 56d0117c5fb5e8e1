"""The five papers' experiments, trained and evaluated afresh: one file a paper."""

from tfsig_agents.bench.papers.report import Findings, Reproduction
from tfsig_agents.bench.papers.running import PAPERS, QUICK, find_papers, reproduce

__all__ = ["PAPERS", "QUICK", "Findings", "Reproduction", "find_papers", "reproduce"]
