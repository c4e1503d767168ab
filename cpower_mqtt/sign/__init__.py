"""One sign: what it should show, and the work of making its card agree."""
