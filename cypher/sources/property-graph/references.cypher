// Every node that pegneo didn't write is a reference. Its id is its `id` property, or else Neo4j's own.
//
// Labels come with no p, so (:Person:Actor) is both for certain. `--labels one` gives each an equal share instead.
MATCH (node)
WHERE NOT node:PegEntity|PegState|PegReference|PegSet|PegNewReference|PegNewSet
RETURN coalesce(node.id, elementId(node)) AS id,
       labels(node) AS label,
       properties(node) AS properties
