"""Descriptions straight from columns, with no reader between."""

import pyarrow as pa

from pegneo.model.rows import InputTable
from pegneo.model.spelling import Conventions, Spelling
from pegneo.model.validate import describe


def described(references, edges=None, sets=None, links=None, *, typed=True, several_labels=False, **conventions):
    """Each table is {name: cells} or a list of {name: cell}. Unless `typed`, text is a text file's and may spell."""

    def rows(name, given):
        if not given:
            return None
        if isinstance(given, list):
            given = {key: [row.get(key) for row in given] for key in dict.fromkeys(key for row in given for key in row)}
        table = pa.table({key: _column(cells) for key, cells in given.items()})
        spellings = dict.fromkeys(table.column_names, Spelling.TEXT) if typed else {}
        return InputTable(table, name, spellings=spellings, conventions=Conventions(**conventions))

    tables = {"references": references, "edges": edges, "sets": sets, "links": links}
    return describe(*(rows(name, given) for name, given in tables.items()), several_labels=several_labels)


def _column(cells):
    column = pa.array(cells)
    if pa.types.is_list(column.type):
        item = column.type.value_type
        return column.cast(pa.large_list(pa.large_string() if item == pa.string() else item))
    return column


def described_world(world, typed=True):
    """A `PropertyWorld`."""

    def cells(properties):
        return properties if typed else {name: str(value) for name, value in properties.items()}

    references = [
        {"id": reference, "label": label, "p": p} | cells(world.properties[reference])
        for reference, labels in world.labels.items()
        for label, p in labels.items() or [(None, None)]
    ]
    edges = [
        dict(zip(("source", "target", "type", "source_label", "target_label", "p"), row, strict=True)) | cells(own)
        for row, own in zip(world.edges, world.edge_properties, strict=True)
    ]
    sets = [{"set": f"s{n}", "reference": own, "p": p} for n, (group, p) in enumerate(world.sets) for own in group]
    links = [{"left": left, "right": right, "p": p} for left, right, p in world.links]
    return described(references, edges, sets, links, typed=typed, several_labels=world.several_labels)
