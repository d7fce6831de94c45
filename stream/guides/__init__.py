"""Guides: each turns one kind of evidence into hints."""
