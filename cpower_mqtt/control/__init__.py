"""The command language: a command's name and payload in, one final result out, for any front end."""
