"""Participants, people, roles, notices, settings, and the audit trail."""
