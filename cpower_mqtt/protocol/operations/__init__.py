"""One class for each operation that a card knows. `catalog.py` lists these modules.

The docstring of an operation, or of a model in its payload, is published in the JSON schema and in
docs/operations.md, so it is written for users. Notes for developers go in comments.
"""
