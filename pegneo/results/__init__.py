"""What calls return, and the one interface through which it is displayed."""
