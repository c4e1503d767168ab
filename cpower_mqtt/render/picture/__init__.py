"""Takes a user's picture from its file or URL to the bytes that a card reads.

The steps are `fetch`, `decode`, `fit` and `encode`.
"""
