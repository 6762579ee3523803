"""Tables, plots and formats: layout, and no statistics."""
