MATCH (known:PegReference) /* USING INDEX SEEK known:PegReference(id) WHERE known.id IN $ids */
MATCH (known)-[:PEG_IN_SET]->(candidate)
WITH DISTINCT candidate
MATCH (member)-[:PEG_IN_SET]->(candidate)
WHERE 'PegSet' IN labels(candidate) AND 'PegReference' IN labels(member)
RETURN candidate.id AS set, member.id AS reference, coalesce(candidate.p, 1.0) AS p
