"""The physical plan, and its operators. They pass batches of rows, each row with its lineage."""
