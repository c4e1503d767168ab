"""Tables: `layout` chooses the font, `columns` shares the width, `cells` sets text, and `draw` paints."""
