"""Types of value that payloads, operations and the configuration share. Each forgives how it was typed."""
