"""What a sign should show at a given moment: its pages and notifications. Nothing here does I/O."""
