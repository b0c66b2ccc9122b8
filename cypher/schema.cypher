// pegneo's schema, version 2. Run it before the scripts in load/; `pegneo load` runs it by itself.
//
//   (:PegReference {id, label: [...], p: [...], ...properties})
//   (:PegReference)-[:ANY_TYPE {p, source_label, target_label, ...properties}]->(:PegReference)
//   (:PegReference)-[:SAME_AS {p}]->(:PegReference)
//   (:PegReference)-[:PEG_IN_SET]->(:PegSet {id, p})
//   (:PegReference)-[:PEG_DECIDED {same}]->(:PegReference)
//   (:PegState:PegDecision {left, right, same})      a decision about a graph of your own, by its ids
//
// Where a change log is kept, change-log.cypher adds a (:PegState:PegChange) for each commit.
//
// A build derives:
//
//   (:PegEntity {id, references: [...], p, estimated, label: [...], label_p: [...], digest})
//   (:PegEntity)-[:PEG_MEMBER]->(:PegReference)
//   (:PegEntity)-[:PEG_EDGE {type, directed, p, source_label, target_label, digest}]->(:PegEntity)

CREATE CONSTRAINT peg_reference IF NOT EXISTS FOR (n:PegReference) REQUIRE n.id IS UNIQUE;
CREATE CONSTRAINT peg_set IF NOT EXISTS FOR (n:PegSet) REQUIRE n.id IS UNIQUE;
CREATE CONSTRAINT peg_entity IF NOT EXISTS FOR (n:PegEntity) REQUIRE n.id IS UNIQUE;

// A load writes under these labels, and takes the others only when everything is in.
CREATE CONSTRAINT peg_new_reference IF NOT EXISTS FOR (n:PegNewReference) REQUIRE n.id IS UNIQUE;
CREATE CONSTRAINT peg_new_set IF NOT EXISTS FOR (n:PegNewSet) REQUIRE n.id IS UNIQUE;

// One node holds the schema's version and the state of the last load. Another, never committed, is the writers' lock.
CREATE CONSTRAINT peg_state IF NOT EXISTS FOR (n:PegState) REQUIRE n.id IS UNIQUE;
// What a load recorded about its graph must not pass to another, once that graph has been deleted.
MERGE (state:PegState {id: 'graph'}) ON CREATE SET state.schema = 2
WITH state WHERE state.spellings IS NOT NULL AND state.phase = 'complete' AND NOT EXISTS { (:PegReference) }
REMOVE state.spellings, state.several_labels, state.recorded_at;
// Version 2 only adds to version 1.
MATCH (state:PegState {id: 'graph', schema: 1}) SET state.schema = 2;
