"""Parsers that turn the text of a cell into a number, a time or a kind of value."""
