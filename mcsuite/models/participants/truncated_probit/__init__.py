"""Billfeld and Kim's truncated Probit."""
