"""Draws text, in the pixel fonts that ship with the bridge or in a font of the user's own."""
