"""Text that the card draws in its own font."""
