"""Stereotomography and depth migration."""
