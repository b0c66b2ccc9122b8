"""What users call: it checks arguments, and wires the other packages together."""
