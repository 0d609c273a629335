import json
import warnings

import pytest
import yaml
from click.testing import CliRunner
from hypothesis import HealthCheck, settings

import noisecli
from noisecli.cli import main

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=25,
    suppress_health_check=[HealthCheck.too_slow, HealthCheck.function_scoped_fixture],
)
settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("NOISECLI_TRACEBACK", "1")


@pytest.fixture
def run():
    """noisecli.run, whose warnings are left for the test to find in the result."""

    def run(scenario, overrides=None, **options):
        with warnings.catch_warnings(action="ignore", category=noisecli.NoisecliWarning):
            return noisecli.run(scenario, overrides=overrides, **options)

    return run


@pytest.fixture
def cli():
    def cli(*words, status=0, stdin=None):
        done = CliRunner().invoke(main, list(map(str, words)), stdin, catch_exceptions=False)
        assert done.exit_code == status, done.output
        return done

    return cli


@pytest.fixture
def rows(cli):
    return lambda *words: json.loads(cli(*words, "--format", "json").stdout)["rows"]


@pytest.fixture
def write(tmp_path):
    def write(content, name="s.yaml"):
        text = content if isinstance(content, str) else yaml.safe_dump(content, sort_keys=False)
        (tmp_path / name).write_text(text, "utf-8")
        return name

    return write
