"""Plots."""

from .backend import import_matplotlib

import_matplotlib()
