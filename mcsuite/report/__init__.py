"""From stored studies and fits to figures, tables and plots."""
