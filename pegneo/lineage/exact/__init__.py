"""Exact probabilities of formulas. `choice` tries the cheapest method that fits each formula, within a budget."""
