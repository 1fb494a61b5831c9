"""Labelled data and its checks."""
