"""Runs one target under atheris, which ends the process when the time is up."""

import pkgutil
import resource
import sys
import traceback
from importlib import import_module
from pathlib import Path
from random import Random

import atheris

from tests.fuzz.targets import target

MEMORY = 1536 * 2**20
SLOWEST_INPUT = 20  # seconds; instrumented code is many times slower

name, seconds, folder = sys.argv[1], sys.argv[2], Path(sys.argv[3])
resource.setrlimit(resource.RLIMIT_AS, (MEMORY, MEMORY))
with atheris.instrument_imports(include=["cpower_mqtt"]):
    fuzzed = target(name)
    # These load on first use, which would be too late to instrument them.
    for module in pkgutil.walk_packages(import_module("cpower_mqtt.render").__path__, "cpower_mqtt.render."):
        import_module(module.name)
    import_module("cpower_mqtt.routes.template.template")

corpus, findings = folder / "corpus", folder / "findings"
corpus.mkdir()
findings.mkdir()
for number, seed in enumerate(fuzzed.seeds()):
    (corpus / f"seed-{number}").write_bytes(seed)
words = ("".join(f"\\x{byte:02x}" for byte in word.encode()) for word in getattr(fuzzed, "WORDS", ["0"]))
(folder / "words").write_text("".join(f'"{word}"\n' for word in words))


def check(data):
    """Keeps the first input for each place that fails, and goes on, so that one fault hides no other."""
    try:
        fuzzed.check(data)
    except Exception as error:
        frames = traceback.extract_tb(error.__traceback__)
        place = [frame for frame in frames if "site-packages" not in frame.filename][-1]
        finding = findings / f"{type(error).__name__}-{Path(place.filename).stem}-{place.lineno}"
        if not finding.exists():
            finding.write_bytes(data)
            traceback.print_exc()


def mutate(data, longest, seed):
    random = Random(seed)
    changed = fuzzed.mutate(data, random) if hasattr(fuzzed, "mutate") and random.random() < 0.6 else None
    return (changed or atheris.Mutate(data, longest))[:longest]


flags = {
    "max_total_time": seconds,
    "max_len": 16384,
    "timeout": SLOWEST_INPUT,
    "dict": folder / "words",
    "artifact_prefix": f"{findings}/",
}
arguments = [name, str(corpus), *(f"-{flag}={value}" for flag, value in flags.items())]
atheris.Setup(arguments, check, custom_mutator=mutate)
atheris.Fuzz()
