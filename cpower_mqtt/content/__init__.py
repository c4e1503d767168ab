"""The models of what users send to a sign (content, pages and notifications), and how payloads are read."""
