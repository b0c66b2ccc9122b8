// In the manner of the examples for the Offshore Leaks data, for `FIRMS`. A semicolon marks a settled order.
MATCH (o:Officer)-[r]->(e:Entity) WHERE o.name CONTAINS 'Ross' RETURN *
MATCH (e:Entity) RETURN e.jurisdiction AS place, count(*) AS n ORDER BY n DESC, place LIMIT 2;
MATCH (i:Intermediary)-[:intermediary_of]->(e) WITH i, count(e) AS n ORDER BY n DESC, i.name LIMIT 1 MATCH (i)-->(e)<--(o:Officer) RETURN i.name, n, collect(DISTINCT o.name) AS bag
MATCH p = (o:Officer {name: 'Ann Ross'})-[:officer_of*]->(e:Entity) RETURN [x IN nodes(p) | x.name], reduce(s = 1.0, r IN relationships(p) | s * r.share) AS share
MATCH p = (o:Officer)-[:officer_of*]->(e) WITH o, e, sum(reduce(s = 1.0, r IN relationships(p) | s * r.share)) AS share WHERE share > 0.25 RETURN o.name, e.name, share
MATCH (a:Officer), (b:Officer) WHERE a.name < b.name MATCH p = allShortestPaths((a)-[:officer_of|intermediary_of|registered_address*..10]-(b)) RETURN p
MATCH (a:Officer {name: 'Ann Ross'}), (b:Officer {name: 'Cy Tan'}) MATCH p = shortestPath((a)-[*]-(b)) WHERE none(x IN nodes(p) WHERE x:Intermediary) RETURN length(p)
MATCH (a:Address)<-[:registered_address]-(x) WITH a, collect(x) AS xs WHERE size(xs) > 1 UNWIND xs AS x MATCH (x)-[r:officer_of]-(y) RETURN a.name, x.name, startNode(r).name, endNode(r).name
MATCH (a:Officer)-->(e)<--(b:Officer) WHERE a.name < b.name RETURN a.name, b.name, count(DISTINCT e)
MATCH (e:Entity) WHERE NOT (e)<-[:officer_of]-(:Officer) RETURN e.name
MATCH (e:Entity)-[:officer_of*]->(e) RETURN e.name
MATCH (e:Entity) WHERE e.since >= date('2001-01-01') RETURN e.since.year AS year, count(*) ORDER BY year;
MATCH (o:Officer) WITH split(toUpper(o.name), ' ')[-1] AS family, count(*) AS n WHERE n > 1 RETURN family, n
MATCH (n) WITH n, COUNT { (n)--() } AS degree RETURN labels(n)[0] AS kind, max(degree), percentileDisc(degree, 0.9)
MATCH (e:Entity) WITH count(e) AS total MATCH (e:Entity) WITH e.jurisdiction AS place, count(*) AS n, total RETURN place, round(100.0 * n / total, 1)
