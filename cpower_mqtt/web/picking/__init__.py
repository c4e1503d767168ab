"""Live pages that are made by picking an entity, or a field of a topic's message, instead of by templates."""
