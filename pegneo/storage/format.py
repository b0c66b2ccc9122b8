"""The current format: every stored name and type, and the field that it fills.

The names in quotes are the format, and the classes' fields are not. A change to the former needs a new `VERSION` and a
step in `versions.py`.
"""

from pegneo.model.adjacency import Adjacency
from pegneo.model.description import DecisionRows, Description, EdgeRows, LabelRows, LinkRows, SetRows
from pegneo.model.graph import EntityGraph
from pegneo.model.identity import Identity
from pegneo.model.identity.blocks import LargeBlocks
from pegneo.model.identity.first_round import FirstRounds
from pegneo.model.patch import Patch
from pegneo.storage.directory import Directory
from pegneo.storage.stored import ArrayEntry, Entry, JsonEntry, NamesEntry, ObjectEntry, TableEntry

VERSION = 3

_GROUP = [("start", "<i8"), ("cardinality", "<i4"), ("label", "<i4"), ("max_edge", "<f4"), ("max_weight", "<f4")]
_NEIGHBOUR = [("entity", "<i4"), ("pair", "<i4"), ("weight", "<f8")]
_BLOCK = [("key", "<i8"), ("bucket", "<i4"), ("shard", "<i4"), ("number", "<i4"), ("rows", "<i4")]

_DESCRIPTION = ObjectEntry(
    Description,
    references=TableEntry("description.references"),
    label_names=JsonEntry("description.label_names"),
    type_names=JsonEntry("description.type_names"),
    set_names=NamesEntry("description.set_names"),
    labels=ObjectEntry(
        LabelRows,
        reference=ArrayEntry("description.labels.reference", "<i4"),
        label=ArrayEntry("description.labels.label", "<i4"),
        p=ArrayEntry("description.labels.p", "<f8"),
        line=ArrayEntry("description.labels.line", "<i8"),
    ),
    edges=ObjectEntry(
        EdgeRows,
        source=ArrayEntry("description.edges.source", "<i4"),
        target=ArrayEntry("description.edges.target", "<i4"),
        type=ArrayEntry("description.edges.type", "<i4"),
        source_label=ArrayEntry("description.edges.source_label", "<i4"),
        target_label=ArrayEntry("description.edges.target_label", "<i4"),
        p=ArrayEntry("description.edges.p", "<f8"),
        line=ArrayEntry("description.edges.line", "<i8"),
    ),
    sets=ObjectEntry(
        SetRows,
        set=ArrayEntry("description.sets.set", "<i4"),
        reference=ArrayEntry("description.sets.reference", "<i4"),
        p=ArrayEntry("description.sets.p", "<f8"),
        line=ArrayEntry("description.sets.line", "<i8"),
    ),
    links=ObjectEntry(
        LinkRows,
        left=ArrayEntry("description.links.left", "<i4"),
        right=ArrayEntry("description.links.right", "<i4"),
        p=ArrayEntry("description.links.p", "<f8"),
        line=ArrayEntry("description.links.line", "<i8"),
    ),
    decisions=ObjectEntry(
        DecisionRows,
        left=ArrayEntry("description.decisions.left", "<i4"),
        right=ArrayEntry("description.decisions.right", "<i4"),
        same=ArrayEntry("description.decisions.same", "?"),
        line=ArrayEntry("description.decisions.line", "<i8"),
    ),
    origins=JsonEntry("description.origins"),
    edge_table=TableEntry("description.edge_table"),
    spellings=JsonEntry("description.spellings"),
    several_labels=JsonEntry("description.several_labels"),
)

_IDENTITY = ObjectEntry(
    Identity,
    member_start=ArrayEntry("identity.member_start", "<i8"),
    members=ArrayEntry("identity.members", "<i4"),
    existence=ArrayEntry("identity.existence", "<f8"),
    component=ArrayEntry("identity.component", "<i4"),
    part_start=ArrayEntry("identity.part_start", "<i8"),
    parts=ArrayEntry("identity.parts", "<i4"),
    part_block=ArrayEntry("identity.part_block", "<i4"),
    part_p=ArrayEntry("identity.part_p", "<f8"),
    part_key=ArrayEntry("identity.part_key", "<i8"),
    part_log_weight=ArrayEntry("identity.part_log_weight", "<f8"),
    union_start=ArrayEntry("identity.union_start", "<i8"),
    union_mask=ArrayEntry("identity.union_mask", "<i4"),
    union_log_rest=ArrayEntry("identity.union_log_rest", "<f8"),
    world_start=ArrayEntry("identity.world_start", "<i8"),
    world_p=ArrayEntry("identity.world_p", "<f8"),
    world_bits=ArrayEntry("identity.world_bits", "<i8"),
    block_samples=ArrayEntry("identity.block_samples", "<f8"),
)

_ADJACENCY = ObjectEntry(
    Adjacency,
    any_label=JsonEntry("adjacency.any_label"),
    root=JsonEntry("adjacency.root"),
    label_start=ArrayEntry("adjacency.label_start", "<i8"),
    label=ArrayEntry("adjacency.label", "<i4"),
    label_p=ArrayEntry("adjacency.label_p", "<f8"),
    peer_start=ArrayEntry("adjacency.peer_start", "<i8"),
    peer=ArrayEntry("adjacency.peer", "<i4"),
    peer_pair=ArrayEntry("adjacency.peer_pair", "<i4"),
    pair_p=ArrayEntry("adjacency.pair_p", "<f8"),
    edge_start=ArrayEntry("adjacency.edge_start", "<i8"),
    edge_kind=ArrayEntry("adjacency.edge_kind", "<i4"),
    edge_low_label=ArrayEntry("adjacency.edge_low_label", "<i4"),
    edge_high_label=ArrayEntry("adjacency.edge_high_label", "<i4"),
    edge_p=ArrayEntry("adjacency.edge_p", "<f8"),
    group_start=ArrayEntry("adjacency.group_start", "<i8"),
    group_label=ArrayEntry("adjacency.group_label", "<i2"),
    groups=ArrayEntry("adjacency.groups", _GROUP),
    neighbours=ArrayEntry("adjacency.neighbours", _NEIGHBOUR),
)

#: What each file of a build holds, besides the shards.
FILES: dict[str, Entry] = {
    "graph.bin": ObjectEntry(
        EntityGraph,
        description=_DESCRIPTION,
        identity=_IDENTITY,
        large_blocks=ObjectEntry(
            LargeBlocks,
            key=ArrayEntry("large_blocks.key", "<i8"),
            block=ArrayEntry("large_blocks.block", "<i8"),
            lossy=ArrayEntry("large_blocks.lossy", "?"),
            atom_count=ArrayEntry("large_blocks.atom_count", "<i8"),
            places=ArrayEntry("large_blocks.places", "<i4"),
            first_rounds=ObjectEntry(
                FirstRounds,
                first_atom=ArrayEntry("first_rounds.first_atom", "<i4"),
                second_atom=ArrayEntry("first_rounds.second_atom", "<i4"),
                start=ArrayEntry("first_rounds.start", "<i8"),
                packed=ArrayEntry("first_rounds.packed", "u1"),
            ),
        ),
        adjacency=_ADJACENCY,
        label_names=JsonEntry("label_names"),
        conditional=JsonEntry("conditional"),
        floor=JsonEntry("floor"),
        meaning=JsonEntry("meaning"),
        undirected=ArrayEntry("undirected", "?"),
        component_of=ArrayEntry("component_of", "<i4"),
        estimated=ArrayEntry("estimated", "?"),
        holder_start=ArrayEntry("holder_start", "<i8"),
        holders=ArrayEntry("holders", "<i4"),
        degree_bias=ArrayEntry("degree_bias", "<f8"),
    ),
    "directory.bin": ObjectEntry(
        Directory,
        blocks=ArrayEntry("blocks", _BLOCK),
        keys=ArrayEntry("keys", "<i8"),
        rows_before=ArrayEntry("rows_before", "<i8"),
        floors=ArrayEntry("floors", "<f8"),
        shapes=JsonEntry("shapes"),
    ),
    "answers.bin": JsonEntry("answers"),
}

#: What the files hold that keep the changes since a build.
CHANGE_FILES: dict[str, Entry] = {
    "base": _DESCRIPTION,
    "patch": ObjectEntry(Patch, ids=NamesEntry("patch.ids"), part=_DESCRIPTION),
}
