// The trigger that `pegneo watch` installs, for APOC's phase `before`. It adds one entry to the change log in each commit:
//
//   nodes     the element ids of the nodes that changed, or whose relationships did
//   renamed   those of them whose labels or `id` changed, though they were neither created nor deleted
//   ids       the values of `id` that were given or taken away
//
// If the trigger failed, so would the user's write. So it takes no lock, and its memory is bounded: a very large commit
// gets an entry without `nodes`. It is one pipeline, since Neo4j plans it anew for each size of its parameters.
// pegneo's own bulk writes say that they are derived, and get an empty entry.
UNWIND CASE WHEN $metaData.pegneo = 'derived' THEN [] ELSE [
  ['created or deleted', {created: $createdNodes, deleted: $deletedNodes}],
  ['renamed', $assignedLabels],
  ['renamed', $removedLabels],
  ['renamed', {given: $assignedNodeProperties.id, taken: $removedNodeProperties.id}],
  ['touched', $assignedNodeProperties],
  ['touched', $removedNodeProperties],
  ['touched', {created: $createdRelationships, deleted: $deletedRelationships}],
  ['touched', $assignedRelationshipProperties],
  ['touched', $removedRelationshipProperties]
] END AS group
UNWIND keys(group[1]) AS name
UNWIND group[1][name] AS change
WITH group[0] AS kind, CASE WHEN change IS :: MAP THEN coalesce(change.node, change.relationship) ELSE change END AS subject
UNWIND CASE WHEN subject IS :: RELATIONSHIP THEN [startNode(subject), endNode(subject)] ELSE [subject] END AS node
WITH DISTINCT elementId(node) AS element, kind LIMIT 100001
WITH element, min(kind) AS kind, count(*) AS rows
WITH collect(element) AS nodes, collect(CASE kind WHEN 'renamed' THEN element END) AS renamed, sum(rows) <= 100000 AS fits
WITH nodes, renamed, fits, CASE WHEN fits AND nodes <> [] THEN
  [change IN coalesce($assignedNodeProperties.id, []) | change.new] +
  [change IN coalesce($assignedNodeProperties.id, []) + coalesce($removedNodeProperties.id, []) WHERE change.old IS NOT NULL | change.old]
ELSE [] END AS ids
WITH nodes, renamed, ids, fits AND all(id IN ids WHERE id IS :: STRING | INTEGER) AS usable
CREATE (:PegState:PegChange {
  at: datetime.realtime().epochMillis,
  key: randomUUID(),
  nodes: CASE WHEN usable THEN nodes END,
  renamed: CASE WHEN usable THEN renamed END,
  ids: CASE WHEN usable THEN [id IN ids | toString(id)] END
})
