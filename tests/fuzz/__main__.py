"""`python -m tests.fuzz [target] [--seconds N]`: one target after another, each in a process of its own."""

import argparse
import re
import subprocess
import sys
import tempfile
from pathlib import Path

from tests.fuzz.targets import NAMES


def fuzz(name, seconds, folder):
    """Whether the target came through without a finding."""
    folder.mkdir()
    with (folder / "log").open("w") as log:
        command = [sys.executable, "-m", "tests.fuzz.engine", name, str(seconds), folder]
        status = subprocess.run(command, stdout=log, stderr=log).returncode
    totals = re.search(r"Done (\d+) runs in (\d+) second", (folder / "log").read_text(errors="replace"))
    findings = sorted((folder / "findings").glob("*"))
    if status or not totals:
        print(f"{name}: stopped early, see {folder / 'log'}")
    else:
        print(f"{name}: {int(totals[1]):,} runs in {totals[2]} s, {len(findings)} findings")
    for finding in findings:
        print(f"  {finding}")
    return not (status or findings)


parser = argparse.ArgumentParser(prog="python -m tests.fuzz")
parser.add_argument("target", nargs="?", choices=NAMES, help="default: all")
parser.add_argument("--seconds", type=int, default=120, help="for each target (default: 120)")
options = parser.parse_args()
if options.seconds < 1:
    parser.error("--seconds must be at least 1")
root = Path(tempfile.mkdtemp(prefix="cpower-fuzz-"))
print(f"Corpus, logs and findings: {root}", flush=True)
passed = [fuzz(name, options.seconds, root / name) for name in NAMES if options.target in (None, name)]
sys.exit(0 if all(passed) else 1)
