// edges.csv: source, target, and optionally p, type, source_label, target_label and any properties.
// A row whose ends are not references is passed over; `pegneo load` would report it.
LOAD CSV WITH HEADERS FROM 'file:///edges.csv' AS row
CALL (row) {
  MATCH (source:PegReference {id: row.source}), (target:PegReference {id: row.target})
  CREATE (source)-[edge:$(coalesce(nullIf(row.type, ''), 'RELATED'))]->(target)
  SET edge.p = toFloat(coalesce(row.p, 1)),
      edge.source_label = nullIf(row.source_label, ''), edge.target_label = nullIf(row.target_label, '')
  FOREACH (name IN [name IN keys(row) WHERE row[name] <> ''
                    AND NOT name IN ['source', 'target', 'p', 'type', 'source_label', 'target_label']] |
    SET edge[name] = row[name])
} IN TRANSACTIONS OF 20000 ROWS;
