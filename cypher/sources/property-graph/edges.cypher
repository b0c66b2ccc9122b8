// Every relationship but SAME_AS is an edge, with its probability or else certain.
MATCH (source)-[edge:!SAME_AS]->(target)
WHERE NOT source:PegEntity|PegReference|PegSet|PegNewReference
  AND NOT target:PegEntity|PegReference|PegSet|PegNewReference
RETURN coalesce(source.id, elementId(source)) AS source,
       coalesce(target.id, elementId(target)) AS target,
       type(edge) AS type,
       coalesce(edge.p, edge.probability, edge.confidence, edge.match_probability, 1.0) AS p,
       CASE WHEN any(name IN keys(edge) WHERE name <> 'p') THEN properties(edge) END AS properties
