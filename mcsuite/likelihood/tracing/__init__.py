"""A formula is traced to a graph, differentiated, and run as a program over rows."""
