"""Wheels made from the installed libraries, so that the tests of installing need no package index."""

from email import message_from_string
from importlib.metadata import distribution
from zipfile import ZipFile

from packaging.requirements import Requirement
from packaging.utils import canonicalize_name


def repack(requirements, folder):
    """These, and whatever they require in turn."""
    for requirement in map(Requirement, requirements):
        if requirement.marker and not requirement.marker.evaluate({"extra": ""}):
            continue
        library = distribution(requirement.name)
        name = canonicalize_name(library.name).replace("-", "_")
        tag = message_from_string(library.read_text("WHEEL")).get_all("Tag")[-1]
        path = folder / f"{name}-{library.version}-{tag}.whl"
        if not path.exists():
            with ZipFile(path, "w") as wheel:
                for file in library.files:
                    if file.parts[0] != ".." and file.suffix != ".pyc":  # pip makes scripts and bytecode
                        wheel.write(file.locate(), file)
            repack(library.requires or [], folder)
