"""One class for each operation that a card knows."""
