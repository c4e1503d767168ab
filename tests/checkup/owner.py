"""An owner who knows nothing of the card but the pixels that it lights."""

import asyncio
from itertools import groupby

from PIL import Image, ImageChops

from cpower_mqtt.checkup import SKIP
from cpower_mqtt.protocol import Area, PureText
from cpower_mqtt.render.model import Panel
from cpower_mqtt.render.preview.screen import ShownOperation, paint

REACTION = (0.21, 0.3, 0.18, 0.26)  # seconds from seeing a pass to pressing the key


def lit(picture):
    red, green, blue = picture.split()
    return ImageChops.lighter(red, ImageChops.lighter(green, blue)).point([0] + [255] * 255)


def shapes(picture):
    """What is lit, from left to right, split wherever a column is dark."""
    mask = lit(picture)
    found = []
    for is_lit, run in groupby(enumerate(mask.getprojection()[0]), key=lambda column: column[1]):
        if is_lit:
            columns = [x for x, _ in run]
            part = mask.crop((columns[0], 0, columns[-1] + 1, mask.height))
            part = part.crop(part.getbbox())
            found.append((part.size, part.tobytes()))
    return found


def letters(text, size):
    """How the owner expects a text to look, with room between its letters."""
    area = Area(width=size * (len(text) + 1) * 2, height=size)
    operation = PureText(text=text, size=size)
    encoding = next(each for each in ("gbk", "big5", "cp1250", "cp1252", "cp1253") if encodes(text, each))
    return shapes(
        paint(
            [ShownOperation(area, operation)], Panel(area.width, size, encoding=encoding, glyph_width=1), None
        )
    )


def encodes(text, encoding):
    return text.encode(encoding, "ignore").decode(encoding) == text


class ScriptedOwner:
    def __init__(self, card, thinking=4.0):
        self.card = card
        self.thinking = thinking
        self.told = []
        self.questions = []

    def tell(self, line):
        self.told.append(line)

    async def ask(self, question):
        self.questions.append(question)
        assert question.picture(1.2).mode == "RGB" and lit(question.picture(None)).getbbox()
        look = getattr(self, question.key.split("_")[0])
        answer = question.parse(await look(question))
        await asyncio.sleep(self.thinking)
        return answer

    async def watch(self, seconds, step):
        pictures = []
        for _ in range(round(seconds / step)):
            pictures.append(self.card.picture())
            await asyncio.sleep(step)
        return pictures

    async def frame(self, _):
        mask = lit(self.card.picture())
        if not mask.getbbox():
            return "nothing"
        wanted = Image.new("L", mask.size, 255)
        wanted.paste(0, (1, 1, mask.width - 1, mask.height - 1))
        return "yes" if mask.tobytes() == wanted.tobytes() else "no"

    async def size(self, _):
        return "{}x{}".format(*self.card.picture().size)

    async def colors(self, _):
        picture = self.card.picture()
        if any(0 < max(color) < 255 for _, color in picture.getcolors()):
            return "full"
        return ["nothing", "mono", "red_green", "rgb"][len(shapes(picture))]

    async def font(self, question):
        seen = [shapes(picture) for picture in await self.watch(2 * question.seconds + 1, 0.7)]
        return [size for size in question.choices if letters(size, int(size)) in seen]

    def reads(self, text, pictures):
        """On a narrow sign the first three letters have to do."""
        return any(letters(text[:3], size) == shapes(each)[:3] for size in (8, 12, 16) for each in pictures)

    async def encoding(self, question):
        pictures = await self.watch(3.5, 0.7)
        samples = {value: label for value, label in question.choices.items() if value != "ascii"}
        return next((value for value, label in samples.items() if self.reads(label, pictures)), "ascii")

    async def letters(self, question):
        return yes_if(shapes(self.card.picture()) == shapes(question.picture(None)))

    async def ruler(self, _):
        return len(shapes(self.card.picture()))

    async def passes(self, question):
        now, presses, was_at = asyncio.get_running_loop().time, [], self.card.width
        while len(presses) < question.presses:
            if box := lit(self.card.picture()).getbbox():
                if box[0] > was_at:  # it has come round
                    presses.append(now() + REACTION[len(presses)])
                was_at = box[0]
            await asyncio.sleep(0.1)
        return presses

    async def blink(self, _):
        return yes_if(len({bool(each.getbbox()) for each in await self.watch(2, 0.3)}) == 2)

    async def wide(self, _):
        widths = {size[0] for each in await self.watch(12, 0.25) for size, _ in shapes(each)}
        return yes_if(max(widths, default=0) > min(self.card.width, 64) / 2)

    async def divided(self, question):
        """The diamond stands where it should all the time, and something shows beside it."""
        expected = lit(question.picture(None))
        left, top, _, bottom = expected.getbbox()
        (width, _), _ = shapes(expected.convert("RGB"))[0]
        box = (0, top, left + min(width, 8) - 1, bottom)
        seen = [lit(each) for each in await self.watch(2, 0.4)]
        stands = all(each.crop(box).tobytes() == expected.crop(box).tobytes() for each in seen)
        return yes_if(stands and any(each.getbbox()[2] > left + width for each in seen))

    async def animation(self, _):
        return yes_if(len({each.getbbox() for each in await self.watch(2, 0.3)}) == 2)

    async def clock(self, question):
        if "believes" in question.text:
            return await self.countdown(question)
        if "seconds" not in question.text:
            return yes_if(len(shapes(self.card.picture())) == len("00:00"))
        return yes_if(len({each.tobytes() for each in await self.watch(3, 1)}) == 3)

    async def countdown(self, question):
        expected = [shapes(question.picture(seconds)) for seconds in (0, 1, 2, 3)]
        return yes_if(shapes(self.card.picture()) in expected)

    async def power(self, _):
        before = self.card.picture()
        await asyncio.sleep(2)
        self.card.cut_power()
        await asyncio.sleep(10)
        self.card.restore_power()
        await asyncio.sleep(self.card.boot_seconds + 1)
        after = self.card.picture()
        return "pattern" if after == before else "playlist" if after.getbbox() else "dark"


class SkippingOwner(ScriptedOwner):
    async def ask(self, question):
        self.questions.append(question)
        return SKIP


def yes_if(condition):
    return "yes" if condition else "no"
