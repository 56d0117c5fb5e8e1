"""The examples of the README and the manual run, and their links lead somewhere."""

import functools
import re
import sys
import types
from pathlib import Path

import pytest
import yaml
from sb3_contrib import MaskablePPO
from stable_baselines3.common.off_policy_algorithm import OffPolicyAlgorithm
from stable_baselines3.common.on_policy_algorithm import OnPolicyAlgorithm

import tfsig_agents.trainers
import tfsig_gym

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r'^```(\w+)(?: title="([^"]+)")?\n(.*?)^```$', re.MULTILINE | re.DOTALL)
WITH_EXAMPLES = [page for page in PAGES if "```python" in page.read_text()]


@pytest.fixture
def small_budgets(monkeypatch):
    def briefly(learn):
        return lambda self, total_timesteps, *args, **more: learn(self, 200, *args, **more)

    for algorithm in (OnPolicyAlgorithm, OffPolicyAlgorithm, MaskablePPO):
        monkeypatch.setattr(algorithm, "learn", briefly(algorithm.learn))
    train = tfsig_agents.trainers.train
    brief = functools.wraps(train)(lambda *args, **more: train(*args, **more | {"budget": 20}))
    monkeypatch.setattr(tfsig_agents.trainers, "train", brief)


@pytest.mark.usefixtures("small_budgets")
@pytest.mark.parametrize("page", WITH_EXAMPLES, ids=lambda page: page.name)
def test_the_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    script = types.ModuleType("example")
    monkeypatch.setitem(sys.modules, "example", script)
    ran = 0
    for language, title, text in BLOCK.findall(page.read_text()):
        if title:
            Path(title).write_text(text)
        if language == "python":
            exec(compile(text, page.name, "exec"), vars(script))
            ran += 1
    assert ran == page.read_text().count("```python")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_to_files(page):
    targets = re.findall(r"\]\((?!https?:|#)([^)#]+)", page.read_text())
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_the_readme_lists_every_page():
    readme = PAGES[0].read_text()
    assert [page.name for page in PAGES[2:] if f"docs/{page.name}" not in readme] == []


def test_each_env_page_has_the_observations_of_its_env(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "manual")
    from observations import documented, refreshed

    texts = [page.read_text() for page in PAGES]
    assert all(refreshed(text) == text for text in texts), "run python manual/observations.py"
    latest = {x.rpartition("-")[0]: x for x in sorted(tfsig_gym.ENV_IDS)}
    assert sorted(x for text in texts for x in documented(text)) == sorted(latest.values())


def test_the_citation_names_this_version():
    citation = yaml.safe_load((ROOT / "CITATION.cff").read_text())
    assert citation["version"] == tfsig_gym.__version__
