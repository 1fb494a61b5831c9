"""Executing the chapters and building the book."""
