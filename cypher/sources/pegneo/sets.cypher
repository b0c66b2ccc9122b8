/* MATCH (known:PegReference)-[:PEG_IN_SET]->(candidate) WHERE known.id IN $ids WITH DISTINCT candidate */
MATCH (member:PegReference)-[:PEG_IN_SET]->(candidate:PegSet)
RETURN candidate.id AS set, member.id AS reference, coalesce(candidate.p, 1.0) AS p
