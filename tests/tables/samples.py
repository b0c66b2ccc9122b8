"""A small graph as files and as plain values, and the means to compare a description with it."""

import io

import openpyxl

REFERENCES = 'id,label,p,name\n007,i,0.75,José\n007,r,0.25,José\n1.0,a,1,"Smith, Ann"\nNA,r,0.082,\n'
EDGES = "source,target,p,type\n007,1.0,0.9,KNOWS\nNA,1.0,0.5,\n"
FACTS = {
    "references": [{"id": "007", "name": "José"}, {"id": "1.0", "name": "Smith, Ann"}, {"id": "NA", "name": None}],
    "labels": [("007", "i", 0.75), ("007", "r", 0.25), ("1.0", "a", 1.0), ("NA", "r", 0.082)],
    "edges": [("007", "1.0", "KNOWS", 0.9), ("NA", "1.0", "RELATED", 0.5)],
}


def facts(description):
    """The description as plain values, without the tables that are empty."""
    name, labels, edges, sets = description.id_of, description.labels, description.edges, description.sets
    found = {
        "references": description.references.to_pylist(),
        "labels": [(name(r), description.label_names[label], p) for r, label, p, _ in zip(*labels, strict=True)],
        "edges": [(name(s), name(t), description.type_names[k], p) for s, t, k, _, _, p, _ in zip(*edges, strict=True)],
        "sets": [(description.set_names[s].as_py(), name(r), p) for s, r, p, _ in zip(*sets, strict=True)],
        "links": [(name(left), name(right), p) for left, right, p, _ in zip(*description.links, strict=True)],
    }
    return {table: rows for table, rows in found.items() if rows}


def ids(description):
    return description.references["id"].to_pylist()


def workbook(formats=None, **sheets):
    """The bytes of an xlsx file. `formats` gives cells of the last sheet a number format."""
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    for cell, number_format in (formats or {}).items():
        sheet[cell].number_format = number_format
    data = io.BytesIO()
    book.save(data)
    return data.getvalue()
