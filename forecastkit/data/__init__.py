"""Calendars, series and files."""
