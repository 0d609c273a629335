"""The bundled scenarios."""

import re
from collections.abc import Sequence
from pathlib import Path

import click

from noisecli.errors import InputError, suggest


def _completions(context: click.Context, argument: click.Parameter, typed: str) -> list[str]:
    return sorted(path.stem for path in _folder().glob("*.yaml") if path.stem.startswith(typed))


@click.command()
@click.argument("names", metavar="[NAME]...", nargs=-1, shell_complete=_completions)
def examples(names: Sequence[str]) -> None:
    """List the bundled scenarios, or copy some here with their data.

    \b
    Example:
      noisecli examples
      noisecli examples estimate-heater
    """
    scenarios = {path.stem: path for path in sorted(_folder().glob("*.yaml"))}
    if not names:
        for name, path in scenarios.items():
            click.echo(f"{name:<{max(map(len, scenarios))}}  {_values('title', path)[0]}")
        return
    files: dict[str, bytes] = {}
    for name in (name.removesuffix(".yaml") for name in names):
        if name not in scenarios:
            raise InputError(f"there is no example '{name}'; {suggest(name, scenarios)}")
        for file in (scenarios[name].name, *_values("file", scenarios[name])):
            files[file] = (_folder() / file).read_bytes()
    for file, content in files.items():
        if Path(file).exists() and Path(file).read_bytes() != content:
            raise InputError(
                f"'{file}' is here already and differs; move it, or use another folder"
            )
    for file, content in files.items():
        if not Path(file).exists():
            Path(file).write_bytes(content)
        click.echo(file)


def _folder() -> Path:
    """In a checkout the scenarios lie beside the package; a wheel has them inside it."""
    package = Path(__file__).parents[1]
    return package / "configs" if (package / "configs").is_dir() else package.parent / "configs"


def _values(key: str, scenario: Path) -> list[str]:
    """Bundled scenarios give `title` and `file` a line each."""
    return re.findall(rf'^ *{key}: "?(.*?)"?$', scenario.read_text("utf-8"), re.MULTILINE)
