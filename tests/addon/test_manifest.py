"""The repository as the Supervisor's store reads it: the rules of its store/data.py and apps/validate.py."""

import re
import subprocess
import tomllib
from pathlib import Path, PurePath

import jsonschema
import pytest
import yaml
from packaging.requirements import Requirement
from PIL import Image

from cpower_mqtt import __version__
from cpower_mqtt.render import check_icon
from tests.deployment.process import CHECKOUT

MANIFEST = yaml.safe_load((CHECKOUT / "config.yml").read_text())
EARLY_CHECK = " --start-interval=2s"


def closed(required, **properties):
    """The Supervisor drops an unknown key in silence. Look a new one up there before you add it here."""
    return {"type": "object", "required": required, "properties": properties, "additionalProperties": False}


TEXT, SWITCH = {"type": "string", "minLength": 1}, {"type": "boolean"}
FOLDER = closed(["type"], type={"enum": ["app_config", "media", "share", "ssl"]}, read_only=SWITCH)
RULES = closed(
    ["name", "version", "slug", "description", "arch"],
    name=TEXT,
    version=TEXT,
    slug=TEXT | {"pattern": "^[-_.A-Za-z0-9]+$"},
    description=TEXT,
    arch={"type": "array", "items": {"enum": ["aarch64", "amd64"]}},
    ingress=SWITCH,
    panel_title=TEXT,
    panel_icon=TEXT,
    services={"type": "array", "items": {"pattern": "^(mqtt|mysql):(provide|want|need)$"}},
    hassio_api=SWITCH,
    homeassistant_api=SWITCH,
    startup={"enum": ["initialize", "system", "services", "application", "once"]},
    uart=SWITCH,
    backup_exclude={"type": "array", "items": TEXT},
    map={"type": "array", "items": FOLDER},
)


def test_the_manifest_is_valid_and_of_this_version():
    jsonschema.validate(MANIFEST, RULES)
    jsonschema.validate(
        yaml.safe_load((CHECKOUT / "repository.yaml").read_text()), closed(["name"], name=TEXT)
    )
    assert MANIFEST["version"] == __version__
    check_icon(MANIFEST["panel_icon"])


def test_the_changelog_begins_with_this_version():
    versions = re.findall(r"(?m)^## (.*)", (CHECKOUT / "CHANGELOG.md").read_text())
    assert versions[0] == __version__


@pytest.mark.parametrize("page", ["CHANGELOG.md", "DOCS.md"])
def test_pages_that_home_assistant_shows_have_no_link_to_a_file(page):
    assert re.findall(r"\]\((?!#|https://)[^)]*\)", (CHECKOUT / page).read_text()) == []


async def test_a_backup_leaves_out_drafts_and_nothing_else(home, site, monkeypatch):
    renamed = {}
    rename = Path.replace

    def note_rename(draft, target):
        renamed[draft] = target
        return rename(draft, target)

    def is_excluded(path):
        return any(path.match(pattern) for pattern in MANIFEST["backup_exclude"])

    monkeypatch.setattr(Path, "replace", note_rename)
    await site.add_sign()
    await home.start()
    await home.save_on_page({"signs": site.settings["signs"]})
    await site.hurry(lambda: {"config.yaml", "cpower.state"} <= {file.name for file in renamed.values()})
    for draft, file in renamed.items():
        assert is_excluded(draft) and not is_excluded(file)


def test_it_asks_for_what_the_command_uses():
    assert MANIFEST["ingress"] and MANIFEST["uart"] and MANIFEST["hassio_api"]
    assert MANIFEST["homeassistant_api"] and MANIFEST["startup"] == "services"
    assert MANIFEST["services"] == ["mqtt:want"]
    is_read_only = {folder["type"]: folder.get("read_only", True) for folder in MANIFEST["map"]}
    assert is_read_only == {"app_config": False, "media": True}


def test_the_store_takes_no_other_file_for_its_own():
    files = subprocess.check_output(["git", "ls-files"], cwd=CHECKOUT, text=True).splitlines()
    read = {
        str(path)
        for path in map(PurePath, files)
        if path.name.partition(".")[0] in ("config", "build", "repository")
        and path.suffix in (".yaml", ".yml", ".json")
    }
    assert read == {"config.yml", "repository.yaml", "config.example.yaml"}


def instructions(file):
    return [line for line in (CHECKOUT / file).read_text().splitlines() if line and line[0] != "#"]


def test_each_architecture_has_the_plain_image_as_root_with_another_command():
    assert sorted(MANIFEST["arch"]) == ["aarch64", "amd64"]
    shared = [line for line in instructions("Dockerfile") if not re.search("10001|^VOLUME|^CMD", line)]
    for arch in MANIFEST["arch"]:
        own = instructions(f"Dockerfile.{arch}")
        # Debian 12's Docker does not know this flag, so the plain image goes without it.
        assert any(EARLY_CHECK in line for line in own)
        assert [line.replace(EARLY_CHECK, "") for line in own] == [*shared, 'CMD ["addon"]']


def test_every_requirement_is_pinned_to_a_version_that_it_allows():
    pins = dict(line.split("==") for line in instructions("constraints.txt"))
    project = tomllib.loads((CHECKOUT / "pyproject.toml").read_text())
    for text in project["build-system"]["requires"] + project["project"]["dependencies"]:
        requirement = Requirement(text)
        assert pins[requirement.name] in requirement.specifier


def test_every_install_in_an_image_takes_pinned_wheels():
    text = (CHECKOUT / "Dockerfile").read_text().replace("\\\n", "")
    installs = re.findall(r"-m pip [^&\n]*", text)
    assert installs
    for install in installs:
        assert "--only-binary :all: --constraint /src/constraints.txt" in install


def test_the_icon_is_a_square_png():
    with Image.open(CHECKOUT / "icon.png") as icon:
        assert (icon.format, icon.size) == ("PNG", (128, 128))
