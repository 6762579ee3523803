"""Users' code runs in a process apart, so that a crash or a hang costs one fit."""
