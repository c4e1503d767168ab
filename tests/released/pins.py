"""What is released, as text files: on each line a name, and after a tab each thing that is promised of it."""

from pathlib import Path

FOLDER = Path(__file__).with_name("pinned")
# The one kind of fact that must not grow: a newly required argument or key breaks what users have written.
NEEDS = "needs "


def read(part):
    file = FOLDER / f"{part}.tsv"
    rows = [line.split("\t") for line in file.read_text("utf-8").splitlines()] if file.exists() else []
    return {name: set(facts) for name, *facts in rows}


def write(part, surface):
    lines = ["\t".join([name, *sorted(facts)]) + "\n" for name, facts in sorted(surface.items())]
    (FOLDER / f"{part}.tsv").write_text("".join(lines), "utf-8")


def breaks(pinned, today):
    """In words, all that worked with the pinned surface and would not with today's."""
    found = [f"{name} is gone" for name in pinned.keys() - today.keys()]
    for name in pinned.keys() & today.keys():
        lost, gained = pinned[name] - today[name], today[name] - pinned[name]
        found += [f"{name} has lost: {fact}" for fact in lost if not fact.startswith(NEEDS)]
        found += [f"{name} now {fact}" for fact in gained if fact.startswith(NEEDS)]
    return sorted(found)
