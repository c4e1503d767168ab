"""Text that the bridge draws, in pixel fonts or the user's own."""
