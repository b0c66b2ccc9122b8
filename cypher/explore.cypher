// Questions about the entities that a build wrote.

// The likeliest merges.
MATCH (entity:PegEntity)-[:PEG_MEMBER]->(reference)
WHERE size(entity.references) > 1
RETURN entity.references AS ids, collect(reference.name) AS names, entity.p AS p
ORDER BY p DESC LIMIT 25;

// The references whose identity is most in doubt.
MATCH (entity:PegEntity)-[:PEG_MEMBER]->(reference)
WITH reference, count(*) AS candidates, max(entity.p) AS best
WHERE candidates > 1
RETURN reference.id AS id, candidates, best
ORDER BY best, id LIMIT 25;

// The edges of merged entities.
MATCH (entity:PegEntity)-[edge:PEG_EDGE]-(other:PegEntity)
WHERE size(entity.references) > 1 AND edge.source_label IS NULL
RETURN entity.references AS ids, edge.type AS type, other.references AS others, edge.p AS p
ORDER BY p DESC LIMIT 25;
