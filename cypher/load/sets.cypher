// sets.csv: set, reference, p. One row per member.
LOAD CSV WITH HEADERS FROM 'file:///sets.csv' AS row
CALL (row) {
  MATCH (reference:PegReference {id: row.reference})
  MERGE (candidate:PegSet {id: row.set})
  SET candidate.p = toFloat(coalesce(row.p, 1))
  CREATE (reference)-[:PEG_IN_SET]->(candidate)
} IN TRANSACTIONS OF 20000 ROWS;
