// references.csv: id, label, p, and any properties. One row per possible label.
// In place of label, a column :LABEL may have several at once, as Person;Actor. The semicolon is escaped below for
// tools that split a script at each one.
LOAD CSV WITH HEADERS FROM 'file:///references.csv' AS row
CALL (row) {
  MERGE (reference:PegReference {id: row.id})
  FOREACH (name IN [name IN keys(row) WHERE row[name] <> '' AND NOT name IN ['id', 'label', ':LABEL', 'p']] |
    SET reference[name] = row[name])
  WITH reference, [name IN coalesce(split(row.`:LABEL`, '\u003B'), [row.label]) WHERE name <> ''] AS names
  WHERE names <> []
  SET reference.label = coalesce(reference.label, []) + names,
      reference.p = CASE WHEN row.p IS NOT NULL OR row.`:LABEL` IS NULL
                         THEN coalesce(reference.p, []) + [name IN names | toFloat(coalesce(row.p, 1))] END
} IN TRANSACTIONS OF 20000 ROWS;
