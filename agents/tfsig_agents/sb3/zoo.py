"""What RL Zoo notes beside a model about the wrappers that it was trained under."""

from pathlib import Path
from typing import Any

import yaml

from tfsig_agents.sb3.archive import ModelError
from tfsig_gym.files import read_text

_MAX_BYTES = 2**20


def zoo_config(path: Path) -> dict[str, Any]:
    """The hyperparameters of the run that the zip lies in, as text; none for any other zip."""
    found = [x for x in path.parent.glob("*/config.yml") if x.with_name("args.yml").exists()]
    if len(found) != 1:
        return {}
    try:  # this loader builds only lists, mappings and text, whatever the tags say
        saved = yaml.load(read_text(found[0], _MAX_BYTES, ModelError), yaml.BaseLoader)
        return dict(saved if isinstance(saved, dict) else saved[0] if saved else {})
    except (yaml.YAMLError, ValueError, TypeError, RecursionError):
        raise ModelError(f"{found[0]}: is damaged, or is not RL Zoo's") from None
