"""From text to a tree, and back. Nothing here evaluates anything."""
