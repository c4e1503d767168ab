"""Lays out one window: text beside icons, pictures, charts and clocks."""
