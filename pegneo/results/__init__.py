"""This package holds what calls return, and the one interface through which that is displayed."""
