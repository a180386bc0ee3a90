"""The readers that turn a file's bytes into a table's rows and columns."""
