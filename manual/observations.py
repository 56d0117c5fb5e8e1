"""Write each env page's table of observations again, from the env itself."""

import re
from pathlib import Path

from tfsig_agents.tables import Table
from tfsig_gym.files import write_atomic
from tfsig_gym.registry import ENV_IDS, make_setting

DOCS = Path(__file__).parent.parent / "docs"
_BLOCK = re.compile(r"(<!-- observations of (\S+) -->\n).*?(<!-- end -->)", re.DOTALL)


def table(env_id: str) -> str:
    """A feature that each slot of the action has is listed once."""
    first_id = env_id.replace("-v1", "-v0")
    old = {x.name.partition("[")[0] for x in make_setting(first_id).features}
    rows: dict[str, list[str]] = {}
    for index, feature in enumerate(make_setting(env_id).features):
        name, slot, _ = feature.name.partition("[")
        scale = f"{feature.scale:g} {feature.unit}".strip()
        cells = [str(index), name + "[k]" * bool(slot), scale, feature.description]
        rows.setdefault(name, cells + ["yes" if name in old else "no"] * (first_id != env_id))
    header = ["Index", "Feature", "1 stands for", "Meaning", "In -v0"][
        : len(next(iter(rows.values())))
    ]
    text = Table("", header, list(rows.values()), numbers=False).markdown()
    return re.sub(r"(?m)^(\| \d+ \| )(\S+)", lambda x: f"{x[1]}`{x[2].replace(chr(92), '')}`", text)


def refreshed(text: str) -> str:
    return _BLOCK.sub(lambda found: f"{found[1]}\n{table(found[2])}\n\n{found[3]}", text)


def documented(text: str) -> list[str]:
    """The ids whose tables a page has."""
    return [found[2] for found in _BLOCK.finditer(text) if found[2] in ENV_IDS]


if __name__ == "__main__":
    for page in DOCS.glob("*.md"):
        if (new := refreshed(text := page.read_text())) != text:
            write_atomic(page, new)
