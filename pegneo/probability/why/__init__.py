"""Explain an answer: the ways in which it holds, and the doubts that move its probability and its means."""
