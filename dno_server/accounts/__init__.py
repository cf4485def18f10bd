"""Keeps the statements up to date: claims and meter data in, versions out."""
