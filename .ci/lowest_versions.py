"""Print pip constraints that hold every dependency in pyproject.toml at its lowest declared version.

That covers the bridge and its extras. The tools in `test` and `dev` are not for users, and stay free.
"""

import re
import sys
import tomllib
from pathlib import Path

PYPROJECT = Path(__file__).parent.parent / "pyproject.toml"
WITH_FLOOR = re.compile(r"(?P<name>[\w.-]+)>=(?P<floor>[\w.]+)(,<[\w.]+)?")


def requirements() -> list[str]:
    project = tomllib.loads(PYPROJECT.read_text())["project"]
    found = list(project["dependencies"])
    for extra, more in project["optional-dependencies"].items():
        if extra not in ("test", "dev"):
            found += more
    return found


for requirement in requirements():
    match = WITH_FLOOR.fullmatch(requirement)
    if not match:
        sys.exit(f"{PYPROJECT.name}: write {requirement!r} as name>=lowest, or as name>=lowest,<limit")
    print(f"{match['name']}=={match['floor']}")
