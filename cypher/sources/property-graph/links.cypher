// SAME_AS says that two nodes may be one thing.
MATCH (one)-[link:SAME_AS]->(other)
WHERE NOT one:PegReference|PegNewReference AND NOT other:PegReference|PegNewReference
RETURN coalesce(one.id, elementId(one)) AS left,
       coalesce(other.id, elementId(other)) AS right,
       coalesce(link.p, link.probability, link.confidence, link.match_probability, 1.0) AS p
