"""From a plan's rows and their lineage to answers: probabilities, means, reasons, and the pairs worth a review."""
