"""Layered models: the classic interpretations, GLI, and the Rayinvr and Refratom methods."""
