"""Compiling, settings, errors and atomic writes."""
