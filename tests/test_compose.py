"""The Compose file does what the deployment page says of it."""

import re

import yaml

from app.settings import Settings
from tests.stacks import ROOT

PAGE = (ROOT / "docs" / "deployment.md").read_text()


def test_settings_in_the_env_file_reach_every_container_of_the_product():
    services = yaml.safe_load((ROOT / "docker-compose.yml").read_text())["services"]
    built = [service for service in services.values() if "build" in service]
    assert [service["env_file"] for service in built] == [".env"] * 3
    fixed = {name for name, value in built[0]["environment"].items() if f"${{{name}" not in value}
    [sentence] = re.findall(r"Any \[setting\].*?\.\s", PAGE.replace(".env", ""), re.S)
    assert fixed == {f"PEAKBID_{name}" for name in re.findall(r"`([A-Z_]+)`", sentence)}


def test_the_upgrade_builds_the_new_release():
    assert re.search(r"docker compose up .*--build", PAGE.partition("## Upgrading")[2])


def test_the_page_lists_every_setting():
    assert {name.upper() for name in Settings.model_fields} <= set(re.findall(r"`([A-Z_]+)`", PAGE))
