MATCH (reference:PegReference) /* WHERE reference.id IN $ids */
RETURN reference.id AS id,
       reference.label AS label,
       coalesce(reference.p, 1.0) AS p,
       properties(reference) AS properties
