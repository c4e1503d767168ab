"""Lays out and draws one window: text, icons, pictures, charts and clocks."""
