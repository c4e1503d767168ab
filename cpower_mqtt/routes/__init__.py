"""Routes, values and their templates, which turn messages on any topic into commands for signs."""
