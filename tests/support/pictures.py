import io
import random

from PIL import Image


def png(width, height, seed=1):
    """Noise, which no format can compress."""
    buffer = io.BytesIO()
    Image.frombytes("RGB", (width, height), random.Random(seed).randbytes(3 * width * height)).save(
        buffer, "PNG"
    )
    return buffer.getvalue()
