// Every node that pegneo didn't write is a reference. Its id is its `id` property, or else Neo4j's own.
//
// An entity has one label, so a node with several gets each at an equal share: (:Person:Actor) is a Person at 0.5.
// To have it be a Person for certain, leave the others out: [name IN labels(node) WHERE name <> 'Actor'].
MATCH (node)
WHERE NOT node:PegEntity|PegState|PegReference|PegSet|PegNewReference|PegNewSet
WITH node, labels(node) AS names
RETURN coalesce(node.id, elementId(node)) AS id,
       names AS label,
       [name IN names | 1.0 / size(names)] AS p,
       properties(node) AS properties
