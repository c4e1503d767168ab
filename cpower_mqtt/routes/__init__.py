"""Routes and templates: a message in, commands out."""
