"""Logged episodes, from files and from memory."""
