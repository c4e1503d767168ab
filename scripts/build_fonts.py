"""Rebuild cpower_mqtt/render/fonts from the fonts' own packages. Needs Debian and npm:

    apt-get install xfonts-base unifont fonts-unifont fonts-misaki
    .venv/bin/python scripts/build_fonts.py

The pixel fonts become one zip file with a member for each 256 code points of each font, so that the
bridge unpacks only what a text needs. A line holds a code point, a width and rows of bits, all in hex.
"""

import gzip
import io
import re
import shutil
import subprocess
import tarfile
import tempfile
import unicodedata
import zipfile
from collections import defaultdict
from collections.abc import Iterable, Iterator
from itertools import chain
from pathlib import Path

from PIL import Image, ImageDraw, ImageFont

TARGET = Path(__file__).parent.parent / "cpower_mqtt/render/fonts"
SYSTEM = Path("/usr/share")
ICONS = "@mdi/font@7.4.47"
FUSION = "@fontsource/fusion-pixel-12px-monospaced-sc@5.3.0"

BASIC_PLANE = range(0x20, 0xFFFE)
EMOJI = range(0x1F000, 0x1FB00)
NO_CHARACTER = "\U0010ffff"

Glyphs = Iterator[tuple[int, Image.Image]]


def traced(font_file: bytes, size: int, height: int, baseline: int, codes: Iterable[int]) -> Glyphs:
    """The glyphs of a font that FreeType reads, each in a cell of the given height."""
    font = ImageFont.FreeTypeFont(io.BytesIO(font_file), size, layout_engine=ImageFont.Layout.BASIC)

    def cell(character: str) -> Image.Image:
        image = Image.new("1", (round(font.getlength(character, "1")), height))
        ImageDraw.Draw(image).text((0, baseline), character, 1, font, anchor="ls")
        return image

    missing = cell(NO_CHARACTER)
    for code in codes:
        if unicodedata.category(chr(code)) not in ("Cc", "Cs", "Co"):
            glyph = cell(chr(code))
            if glyph.width and (glyph != missing or code == 0x20):
                yield code, glyph


def fixed(name: str, size: int, height: int, baseline: int) -> Glyphs:
    font_file = gzip.decompress((SYSTEM / f"fonts/X11/misc/{name}.pcf.gz").read_bytes())
    return traced(font_file, size, height, baseline, BASIC_PLANE)


def with_square_dots(glyphs: Glyphs, donor: Glyphs) -> Glyphs:
    """Some sizes have a full stop shaped like a plus, which on LEDs makes 21.5 read as 21+5."""
    dots = {code: glyph for code, glyph in donor if chr(code) in ".:;"}
    return ((code, dots.get(code, glyph)) for code, glyph in glyphs)


def unifont() -> Glyphs:
    for line in (SYSTEM / "unifont/unifont.hex").read_text().splitlines():
        code, bits = line.split(":")
        if int(code, 16) in BASIC_PLANE and unicodedata.category(chr(int(code, 16))) not in (
            "Cc",
            "Cs",
            "Co",
        ):
            yield int(code, 16), Image.frombytes("1", (len(bits) // 4, 16), bytes.fromhex(bits))
    yield from traced((SYSTEM / "fonts/opentype/unifont/unifont_upper.otf").read_bytes(), 16, 16, 14, EMOJI)


def npm_files(package: str, *names: str) -> list[bytes]:
    with tempfile.TemporaryDirectory() as folder:
        subprocess.run(["npm", "pack", "--silent", package], cwd=folder, check=True)
        with tarfile.open(next(Path(folder).iterdir())) as archive:
            return [archive.extractfile(f"package/{name}").read() for name in names]


def write_archive(path: Path, members: Iterable[tuple[str, str]]) -> None:
    with zipfile.ZipFile(path, "w") as archive:
        for name, text in members:  # a bare ZipInfo has a fixed date, so that builds are repeatable
            archive.writestr(zipfile.ZipInfo(name), text, zipfile.ZIP_DEFLATED, 9)


def blocks(name: str, glyphs: Glyphs) -> Iterator[tuple[str, str]]:
    lines = defaultdict(list)
    for code, glyph in glyphs:
        lines[code >> 8].append(f"{code:x} {glyph.width:x} {glyph.tobytes().hex()}\n")
    print(f"{name}: {sum(map(len, lines.values())):,} glyphs")
    return ((f"{name}/{block:x}", "".join(block_lines)) for block, block_lines in lines.items())


def main() -> None:
    fusion, fusion_licences = npm_files(
        FUSION, "files/fusion-pixel-12px-monospaced-sc-latin-400-normal.woff", "LICENSE"
    )
    misaki = (SYSTEM / "fonts/truetype/misaki/misaki_gothic_2nd.ttf").read_bytes()
    # The Open Font License reserves the fonts' own names for unchanged copies.
    fonts = {
        "text6": fixed("4x6", 6, 6, 5),
        "text8": with_square_dots(fixed("5x8", 8, 8, 7), fixed("5x7", 7, 8, 7)),
        "wide8": traced(misaki, 8, 8, 7, BASIC_PLANE),
        "text12": with_square_dots(fixed("6x13", 13, 12, 10), fixed("6x12", 12, 12, 10)),
        "wide12": traced(fusion, 12, 12, 10, BASIC_PLANE),
        "text16": with_square_dots(fixed("8x13B", 13, 16, 13), fixed("6x12", 12, 16, 13)),
        "wide16": unifont(),
    }
    write_archive(TARGET / "pixel-fonts.zip", chain.from_iterable(blocks(*font) for font in fonts.items()))
    (TARGET / "Fusion-Pixel.txt").write_bytes(fusion_licences)
    open_font_licence = re.search(rb"-----.*?DEALINGS IN THE FONT SOFTWARE\.", fusion_licences, re.DOTALL)
    (TARGET / "OFL-1.1.txt").write_bytes(open_font_licence[0] + b"\n")

    icons, names, icon_licence = npm_files(
        ICONS, "fonts/materialdesignicons-webfont.ttf", "scss/_variables.scss", "LICENSE"
    )
    (TARGET / "materialdesignicons.ttf").write_bytes(icons)
    codes = re.findall(r'"([a-z0-9-]+)": (F[0-9A-F]{4})', names.decode())
    (TARGET / "materialdesignicons.txt").write_text("".join(f"{name} {code}\n" for name, code in codes))
    (TARGET / "Pictogrammers.txt").write_bytes(icon_licence)
    shutil.copyfile(SYSTEM / "common-licenses/Apache-2.0", TARGET / "Apache-2.0.txt")


if __name__ == "__main__":
    main()
