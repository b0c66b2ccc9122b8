"""What programs call: an index or a graph, and the results that they give."""
