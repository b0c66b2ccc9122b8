"""Column names, and Splink's output."""

import pytest

from pegneo.errors import PegneoWarning
from pegneo.tables import read
from tests.tables.samples import facts

SPLINK = "match_weight,match_probability,source_dataset_l,source_dataset_r,unique_id_l,unique_id_r,gamma_name\n"


@pytest.mark.parametrize(
    ("table", "text", "message"),
    [
        ("edges", "sorce,target\na,b", "edges.csv, line 1: there is no column 'source'. Is 'sorce' meant to be it?"),
        ("edges", "a,b\nb,c", "line 1: there is no column 'source'. The header has: 'a', 'b'"),
        ("edges", "source,target,typ\na,b,X", "the column 'typ' is unknown. Did you mean 'type'?"),
        ("edges", "source,target,weight\na,b,0.5", "every p would be 1, but 'weight' may be meant as it"),
        ("edges", "source;target;w\na;b;50%", "but 'w' may be meant as it"),
        ("edges", "source,target,probabilty\na,b,80", "but 'probabilty' may be meant as it"),
        ("edges", "source,target,prob,confidence\na,b,1,1", "'prob' and 'confidence' could each be p"),
        ("edges", "source,target,p,p\na,b,1,1", "'p' and 'p' could each be p"),
        ("sets", "set,reference,score\ns,a,0.5", "but 'score' may be meant as it"),
        ("links", "unique_id_l,unique_id_r,match_weight\na,b,7.5", "no column 'match_probability'"),
        ("references", "id,label,label_prob\na,x,0.5", "but 'label_prob' may be meant as it"),
        ("references", "id,lable\na,x", "Did you mean 'label'?"),
        ("references", "id,kind,p\na,x,0.5", "'p' is a label's probability, but there is no column 'label'"),
        ("references", "id,name,name\na,x,y", "two columns named 'name'"),
        ("references", "key,label\na,x\nid,y\nb,z", "line 1: there is no column 'id'"),
    ],
)
def test_doubtful_columns_are_refused(folder, refusal, table, text, message):
    assert message in refusal(folder(**{table: text}))


def test_other_columns_of_links_are_ignored_with_a_warning(folder):
    with pytest.warns(PegneoWarning, match=r"links.csv: ignored the column\(s\) 'since', 'note'"):
        assert facts(read(folder(links="since,left,right,note\n1999,a,b,x")))["links"] == [("a", "b", 1)]


def test_a_column_of_its_own_name_leaves_an_alias_a_property(folder):
    found = facts(read(folder(references="id,unique_id,label,p,confidence\na,u,x,0.5,0.9")))
    assert found == {"references": [{"id": "a", "confidence": "0.9", "unique_id": "u"}], "labels": [("a", "x", 0.5)]}


def test_properties_with_names_like_columns_are_kept(folder):
    description = read(folder(references="id,label,conference,age\na,x,VLDB,1"))
    assert facts(description)["references"] == [{"id": "a", "age": "1", "conference": "VLDB"}]


def test_a_property_that_could_be_p_is_pointed_out(folder):
    with pytest.warns(PegneoWarning, match="'score' may be meant as it. It was read as a property"):
        assert facts(read(folder(references="id,label,score\na,x,0.5")))["labels"] == [("a", "x", 1)]


def test_splink_output_is_read(folder):
    path = folder(links=SPLINK + "3.2,0.9,crm,web,a,b,2\n0,0.5,crm,web,a,c,1")
    assert facts(read(path))["links"] == [("a", "b", 0.9), ("a", "c", 0.5)]


@pytest.mark.parametrize(
    ("references", "links", "message"),
    [
        ("id\na\nb", "0,0.9,crm,web,a,a,1", "links.csv, line 2: id 'a' is used by two sources, 'crm' and 'web'"),
        ("id\na\nb\nc", "0,0.9,crm,web,a,b,1\n0,0.9,crm,web,b,c,1", "line 2: id 'b' is used by two sources"),
        ("unique_id,source_dataset\na,crm\nb,crm", "0,0.9,crm,web,a,b,1", "line 2: id 'b' is used by two sources"),
        ("id,source_dataset\na,crm\nb,web\na,web", "0,0.9,crm,web,a,b,1", "references.csv, line 4: id 'a' is used"),
        ("id,label\na,x\nb,x\na,x", "0,0.9,crm,web,a,b,1", "references.csv, line 4: id 'a' is listed twice"),
    ],
)
def test_splink_sources_whose_ids_collide_are_refused(folder, refusal, references, links, message):
    assert message in refusal(folder(references=references, links=SPLINK + links))
