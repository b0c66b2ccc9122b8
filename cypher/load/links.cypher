// links.csv: left, right, p; or Splink's unique_id_l, unique_id_r, match_probability.
LOAD CSV WITH HEADERS FROM 'file:///links.csv' AS row
CALL (row) {
  MATCH (one:PegReference {id: coalesce(row.left, row.unique_id_l)}),
        (other:PegReference {id: coalesce(row.right, row.unique_id_r)})
  CREATE (one)-[:SAME_AS {p: toFloat(coalesce(row.p, row.match_probability, 1))}]->(other)
} IN TRANSACTIONS OF 20000 ROWS;
