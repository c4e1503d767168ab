"""The types of field that payloads, operations and the configuration share.

Each type accepts the many spellings that people and templates produce, and gives one form.
"""
