"""Blended acquisition and deblending."""
