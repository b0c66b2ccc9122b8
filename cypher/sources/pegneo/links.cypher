MATCH (known:PegReference) /* USING INDEX SEEK known:PegReference(id) WHERE known.id IN $ids */
MATCH (known)-[link:SAME_AS]-()
WITH DISTINCT link
WITH link, startNode(link) AS one, endNode(link) AS other
WHERE one:PegReference AND other:PegReference
RETURN one.id AS left, other.id AS right, coalesce(link.p, 1.0) AS p
