"""Replication packages: one zip file that reruns a study elsewhere, and checks what it gets."""
