"""A target is a module with `check(data)`, which raises on a broken invariant, and `seeds()`.

It may add `WORDS` for the fuzzer's dictionary, and `mutate(data, random)` for changes that keep the syntax.
"""

from importlib import import_module

NAMES = ("frames", "replies", "payloads", "pictures", "templates", "configuration")


def target(name):
    return import_module(f"tests.fuzz.{name}")
