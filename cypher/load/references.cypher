// references.csv: id, label, p, and any properties. One row per possible label.
LOAD CSV WITH HEADERS FROM 'file:///references.csv' AS row
CALL (row) {
  MERGE (reference:PegReference {id: row.id})
  FOREACH (name IN [name IN keys(row) WHERE row[name] <> '' AND NOT name IN ['id', 'label', 'p']] |
    SET reference[name] = row[name])
  WITH reference WHERE row.label <> ''
  SET reference.label = coalesce(reference.label, []) + row.label,
      reference.p = coalesce(reference.p, []) + toFloat(coalesce(row.p, 1))
} IN TRANSACTIONS OF 20000 ROWS;
