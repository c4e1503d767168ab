"""Jinja templates, run in a sandbox and within a budget.

Routes and values use them through `expressions`. To learn how they are kept safe, start at `sandbox`.
"""
