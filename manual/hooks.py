"""What MkDocs adds to docs/: the references, and the files outside it that pages link to."""

import importlib
import inspect
import re
from collections.abc import Iterator
from html import escape
from pathlib import Path
from typing import Any

from mkdocs.structure.files import File, Files
from typer.main import get_command

from tfsig_agents.cli import app

ROOT = Path(__file__).parent.parent
_OUTSIDE = re.compile(r"\]\(\.\./([^)#]+)")
_API = re.compile(r"^<!-- api of (\S+) -->$", re.MULTILINE)


def on_files(files: Files, config: Any) -> Files:
    linked = {
        x for page in files.documentation_pages() for x in _OUTSIDE.findall(page.content_string)
    }
    for name in sorted(linked):
        if (ROOT / name).is_file():
            files.append(File.generated(config, name, abs_src_path=str(ROOT / name)))
    return files


def on_page_markdown(markdown: str, page: Any, **_: Any) -> str:
    if not page.file.generated_by:
        markdown = _OUTSIDE.sub(r"](\1", markdown)
    else:
        markdown = markdown.replace("](docs/", "](")
    markdown = _API.sub(lambda found: "\n\n".join(_names(found[1])), markdown)
    return markdown.replace("<!-- commands -->", "\n\n".join(_commands()))


def _names(module_name: str) -> Iterator[str]:
    """A block for mkdocstrings for each class and function that the module exports."""
    module = importlib.import_module(module_name)
    for name in module.__all__:
        found = getattr(module, name)
        if inspect.isclass(found) or inspect.isfunction(found):
            yield f"::: {found.__module__}.{found.__qualname__}"


def _commands() -> Iterator[str]:
    group: Any = get_command(app)
    for name, command in group.commands.items():
        if command.hidden:
            continue
        rows, arguments = [], []
        for own in (x for x in command.params if not getattr(x, "hidden", False)):
            is_option = own.param_type_name == "option"
            names = ", ".join(own.opts + own.secondary_opts) if is_option else own.name.upper()
            names += f" {own.metavar}" * bool(is_option and own.metavar)
            arguments += [] if is_option else [names if own.required else f"[{names}]"]
            is_unset = own.default is None or own.default is False or own.required
            default = "" if is_unset else str(own.default)
            cells = f"<code>{escape(names)}</code>", escape(own.help or ""), escape(default)
            rows.append("| " + " | ".join(x.replace("|", "&#124;") for x in cells) + " |")
        yield f"## tfsig {name}\n\n{inspect.cleandoc(command.help)}"
        yield f"```text\n{' '.join(['tfsig', name, *arguments, '[OPTIONS]'])}\n```"
        yield "\n".join(["| Argument or option | Meaning | Default |", "|---|---|---|", *rows])
