// In the manner of Neo4j's Movies tutorials, for `FILMS`. A semicolon marks a settled order.
MATCH (tom {name: "Tom"}) RETURN tom
MATCH (people:Person) RETURN people.name ORDER BY people.name LIMIT 3;
MATCH (nineties:Movie) WHERE 1990 <= nineties.released < 2000 RETURN nineties.title
MATCH (tom:Person {name: "Tom"})-[:ACTED_IN]->(m)<-[:ACTED_IN]-(coActors) RETURN coActors.name
MATCH (people:Person)-[relatedTo]-(:Movie {title: "Harbour"}) RETURN people.name, Type(relatedTo), relatedTo
MATCH (:Person {name: "Kay"})-[*1..4]-(hollywood) RETURN DISTINCT hollywood
MATCH p = allShortestPaths((kay:Person {name: "Kay"})-[*]-(meg:Person {name: "Meg"})) RETURN p
MATCH (tom:Person {name: "Tom"})-[:ACTED_IN]->(m)<-[:ACTED_IN]-(co), (co)-[:ACTED_IN]->(m2)<-[:ACTED_IN]-(coco) WHERE NOT (tom)-[:ACTED_IN]->()<-[:ACTED_IN]-(coco) AND tom <> coco RETURN coco.name AS Recommended, count(*) AS Strength ORDER BY Strength DESC, Recommended;
MATCH (p:Person)-[r:ACTED_IN]->(m:Movie) WHERE 'Pilot' IN r.roles RETURN p.name, m.title, r.roles[0], size(r.roles)
MATCH (p:Person)-[r:ACTED_IN]->() UNWIND r.roles AS role RETURN role, count(DISTINCT p) AS n ORDER BY n DESC, role;
MATCH (p:Person)-[:ACTED_IN]->(m)<-[:DIRECTED]-(p) RETURN p.name, m {.title, .released}
MATCH (m:Movie) OPTIONAL MATCH (m)<-[r:REVIEWED]-() RETURN m.title, avg(r.rating) AS rating ORDER BY rating DESC, m.title;
MATCH (p:Person)-[:ACTED_IN]->(m) WITH p, count(m) AS n, collect(m.title) AS bag WHERE n > 1 RETURN p.name, bag
MATCH (p:Person)-[:ACTED_IN]->(m) RETURN m.title, m.released - p.born AS age ORDER BY age, m.title LIMIT 3;
MATCH (m:Movie) WHERE toLower(m.title) CONTAINS 'ar' OR m.title =~ '(?i)n.*' RETURN m.title, labels(m)
MATCH (m:Movie)<-[:ACTED_IN]-(a) WITH m, a ORDER BY a.name RETURN m.title, collect(a.name)[..2] AS cast
MATCH (m:Movie) RETURN m {.title, cast: COLLECT { MATCH (m)<-[:ACTED_IN]-(a) RETURN a {.name} AS x ORDER BY a.name }}
MATCH (p:Person) WHERE p.born IS NULL RETURN p.name, CASE p.born WHEN null THEN 'never' ELSE 'always' END
MATCH (n) RETURN labels(n) AS bag, count(*) AS n
MATCH ()-[r]->() RETURN type(r), count(r) ORDER BY count(r) DESC, type(r);
MATCH (p)-[:ACTED_IN]->() RETURN p.name AS name UNION MATCH (p)-[:DIRECTED]->() RETURN p.name AS name
MATCH (m:Movie)<-[:ACTED_IN]-(:Person), (m)<-[:DIRECTED]-() RETURN m.title, count(*) AS pairs
