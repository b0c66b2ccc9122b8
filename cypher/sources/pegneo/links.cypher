/* MATCH (known:PegReference)-[link:SAME_AS]-() WHERE known.id IN $ids WITH DISTINCT link */
MATCH (one:PegReference)-[link:SAME_AS]->(other:PegReference)
RETURN one.id AS left, other.id AS right, coalesce(link.p, 1.0) AS p
