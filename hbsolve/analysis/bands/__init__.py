"""Band diagrams: the waves of a bulk medium, or of a cell repeated without end."""
