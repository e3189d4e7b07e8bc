"""Processes of several stages in the solve job: on their own, or after a decision."""
