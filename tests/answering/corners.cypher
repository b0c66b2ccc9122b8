// Corners of Cypher that random queries seldom reach, one to a line, for `certain.random_graph`.
// A line that ends in a semicolon settles the order of its rows.

// Names that are shadowed or used again
UNWIND [1, 2, 3] AS x WITH -x AS x WHERE -x > 1 RETURN x
UNWIND [1, 2, 3] AS x WITH -x AS x ORDER BY -x LIMIT 1 RETURN x
UNWIND [1, 2, 3] AS x WITH DISTINCT -x AS x ORDER BY -x LIMIT 1 RETURN x
UNWIND [1, 2, 3] AS x WITH DISTINCT -x AS x WHERE -x > 1 RETURN x
UNWIND [1, 2, 3] AS x WITH -x AS x, count(*) AS c WHERE -x > 1 RETURN x
UNWIND [1, 2, 3] AS x WITH x + 1 AS x WHERE x + 1 > 3 RETURN x
UNWIND [1, 2, 3] AS x RETURN -x AS x ORDER BY -x;
UNWIND [1, 2, 3] AS x RETURN -x AS x, x AS y ORDER BY x;
UNWIND [1, 2, 3] AS x WITH x AS y WHERE any(y IN [2] WHERE y = x) RETURN y
MATCH (a)-->(b) WITH a AS b, b AS a, a.n AS n WHERE a.n = 1 RETURN a, b, n
MATCH (a) WITH a.n AS a ORDER BY a LIMIT 2 RETURN a
MATCH (a) RETURN a.id AS a ORDER BY a.id DESC;
MATCH (a)-->(b) WITH a WHERE (b)-->(a) RETURN a
MATCH (a)-->(b) WITH DISTINCT a WHERE EXISTS { (a)<--(b) } RETURN a
MATCH (a)-->(b) WITH DISTINCT a WHERE b.n = 1 AND EXISTS { (a)<--() } RETURN a
MATCH (a)-->(b) WITH a AS c, count(*) AS n WHERE EXISTS { (a)<-[:S]-() } RETURN c, n
MATCH (a)-->(b) WITH DISTINCT a AS c WHERE (a)<-[:S]-() RETURN c
MATCH (a)-->(b) RETURN a.id AS x, count(*) AS n ORDER BY count(*) DESC, a.id;
MATCH (a)-->(b) RETURN a, count(*) AS n ORDER BY n DESC, a.id;
MATCH (a) RETURN a.id AS x, COUNT { (a)--() } AS n ORDER BY COUNT { (a)--() }, x;
MATCH (a) RETURN DISTINCT COUNT { (a)--() } AS n ORDER BY COUNT { (a)--() };
MATCH (a) RETURN DISTINCT size([(a)--() | 1]) AS n, count(*) ORDER BY size([(a)--() | 1]);
MATCH (a) WHERE EXISTS { MATCH (a)-->(b) WITH b AS a RETURN a } RETURN a
MATCH (a) WHERE EXISTS { MATCH (a)-->(b) RETURN b AS a } RETURN a
MATCH (a) RETURN a, COLLECT { MATCH (a)-->(b) RETURN b.id AS a ORDER BY a }
MATCH (a) WHERE EXISTS { MATCH (a)-->(b) } MATCH (b:A) RETURN a, b
MATCH (a) WHERE EXISTS { (a)-[r]->(b) } WITH a MATCH (b)-[r]->(a) RETURN r
MATCH (a)-[r*]->(b) WITH a MATCH (a)-[r]->(b) RETURN r
MATCH (a)-[r]->(b) WITH r, r AS s MATCH (c)-[r]->(d), (e)-[s]->(f) RETURN c
MATCH (a) WITH a, a AS b MATCH (a)-->(b) RETURN b
MATCH (a) WITH a.n AS probability ORDER BY probability RETURN probability ORDER BY probability DESC;
MATCH (a) WITH a.id AS id, a.n AS probability RETURN id ORDER BY probability DESC, id;
MATCH (a) WITH *, a.n AS a RETURN a
MATCH () WITH * RETURN count(*)
MATCH (a) RETURN [a IN [1, 2] | a + 1], a.id
MATCH (a) RETURN a.n AS n, [n IN collect(a.n) | n + 1] AS bag
MATCH (a) RETURN a.n, a.n + count(*), 1 AS one
MATCH (a) RETURN a, a.n + count(*)
MATCH (a)-->(b) RETURN a {.id, n: count(b)}
MATCH (a)-->(b) RETURN a, count(b) + COUNT { (a)<--(b) }
MATCH (a)-->(b) RETURN a, count(b) + COUNT { (a)<--(c) }
MATCH (a) RETURN 1 AS x, 1.0 AS y, true AS z, count(*) + 1

// Order that a WITH settles
MATCH (a) WITH a ORDER BY a.id DESC RETURN a.id;
MATCH (a) WITH a ORDER BY a.id DESC RETURN a.id LIMIT 2;
MATCH (a) WITH a ORDER BY a.id DESC WITH a SKIP 1 LIMIT 2 RETURN a.id;
MATCH (a) WITH a ORDER BY a.id DESC RETURN collect(a.id), collect(DISTINCT a.name), collect(a)[0]
MATCH (a)-[r]-() WITH a, r ORDER BY r.k DESC RETURN a, collect(r.k), head(collect(r))
MATCH (a)-[r]->() WITH r ORDER BY r.k DESC WITH DISTINCT r.w AS w RETURN collect(w)
MATCH (a) WITH a ORDER BY a.id DESC WITH a, EXISTS { (a)-[:R]->() } AS e RETURN collect([a.id, e])
MATCH (a) WITH a ORDER BY a.id DESC WITH a, COUNT { (a)-->() } AS e RETURN collect([a.id, e])
MATCH (a) WITH a ORDER BY a.id DESC UNWIND [2, 1] AS x RETURN collect([a.id, x])
MATCH (a) RETURN a, COLLECT { MATCH (a)-[r]-() RETURN r.w ORDER BY r.k DESC SKIP 1 LIMIT 2 }
UNWIND [3, 1, 2, 1] AS x RETURN x;
UNWIND [3, 1, 2, 1] AS x WITH x LIMIT 3 RETURN collect(x)
UNWIND [1, 'a', null, [1], 2.5, true, {a: 1}] AS x RETURN x ORDER BY x;
UNWIND [1, 'a', null, [1], 2.5] AS x RETURN min(x), max(x), count(x), collect(x)

// Empty inputs and nulls
MATCH (a {id: 'none'}) RETURN count(*), sum(a.n), avg(a.n), min(a.n), collect(a), stDev(a.n), percentileCont(a.n, 0.5)
MATCH (a {id: 'none'}) RETURN a.n, count(*)
MATCH (a {id: 'none'}) RETURN 1 AS one, count(*)
MATCH (a) WITH a LIMIT 0 RETURN count(a)
OPTIONAL MATCH (a {id: 'none'}) OPTIONAL MATCH p = (a)-[r*0..]->(b) RETURN a, p, r, b, length(p), labels(a), a:A
OPTIONAL MATCH (a {id: 'none'}) RETURN EXISTS { (a) }, COUNT { (a)--() }, [(a)--(b) | b], exists((a)--())
OPTIONAL MATCH (a {id: 'none'}) WITH a WHERE NOT (a)--() RETURN a
WITH null AS r MATCH ()-[r]->() RETURN r
WITH null AS a MATCH (a) RETURN a
MATCH (a) OPTIONAL MATCH (a:A) RETURN a
MATCH (a) OPTIONAL MATCH (a)-[*]->() RETURN a, count(*)
MATCH (a) OPTIONAL MATCH (a)-[r*]->(b) WITH * RETURN a, size(r)
MATCH (a) WHERE EXISTS { MATCH (a)-[:S]->(b) RETURN count(b) } RETURN a
MATCH (a) WHERE EXISTS { OPTIONAL MATCH (a)-[:S]->(b) } RETURN a
MATCH (a) RETURN a, COUNT { (a)-->(b) WHERE b.n > 0 }, COUNT { MATCH (a)--(b) RETURN DISTINCT b }
MATCH (a) RETURN a, COUNT { MATCH (a)--(b) WITH b, count(*) AS n WHERE n > 1 }
MATCH (a) WHERE EXISTS { MATCH (a)-[:S]->() UNION MATCH (a)<-[:R]-() } RETURN a
MATCH (a) WHERE EXISTS { MATCH (a)-[*]-(a) RETURN 1 AS x UNION MATCH (a:A) RETURN 1 AS x } RETURN a
UNWIND [1, 1.0, 2] AS x RETURN count(DISTINCT x), sum(DISTINCT x)
UNWIND [[1, null], [1, null], null] AS x RETURN x, count(*)
UNWIND 5 AS x RETURN x
MATCH (a {id:'q'}) RETURN stDev(a.n), stDevP(a.n)
MATCH (a) RETURN a, COUNT { MATCH (a)-->(b) WITH count(b) AS n WHERE n = 0 }
MATCH (a) RETURN a, COLLECT { MATCH (a)-->(b) WITH count(b) AS n RETURN n }
MATCH (a) RETURN a, COLLECT { MATCH (a)-->(b) WITH count(b) AS n RETURN n + size(a.id) }
MATCH (a) RETURN a, COLLECT { MATCH (a)-->(b) RETURN count(b) }
MATCH (a) RETURN a, COUNT { MATCH (b {id: 'none'}) WITH count(b) AS n }
MATCH (a)-->(b) WITH min(b.n) AS x, a.n AS y MATCH (c) RETURN x, y, count(*)
MATCH (a) RETURN a, [x IN [(a)-[:R|S]-(b:A|B) | b] WHERE x:A|B | x.n] AS bag

// What is evaluated only where it is safe
UNWIND [0, 1] AS x WITH x WHERE x <> 0 MATCH (a) WHERE a.n = 1 / x RETURN a
UNWIND [0, 1] AS x RETURN CASE WHEN x = 0 THEN 0 ELSE COUNT { MATCH (a) WHERE a.n = 1 / x } END
MATCH (a:A) WHERE 1 / CASE WHEN a:A THEN 1 ELSE 0 END = 1 RETURN a
UNWIND [0, 1] AS x WITH x WHERE x <> 0 AND EXISTS { MATCH (a) WHERE a.n = 1 / x } RETURN x

// Paths
MATCH p = (a) RETURN p, length(p)
MATCH p = (a)<-[r*2]-(b {id: 'u'}) RETURN p, r
MATCH p = (a)-[*1..2]-(b)-[r]-(c {id: 'v'}) RETURN p
MATCH p = (a)-->(b), q = (b)-->(c) WHERE p <> q RETURN p, q
MATCH p = (a)-->(b) MATCH q = (b)<--(a) RETURN p = q, count(*)
MATCH (a)-[r]-(a) RETURN a, count(*)
MATCH (a)-[*]-(a) RETURN a
MATCH (a)-[*2..]-(b) WHERE a <> b RETURN a, b
MATCH (a)-[*]-(b) WHERE a <> b OR a:A RETURN a, b
MATCH (a WHERE a.n < b.n)-[r WHERE r.w > a.n]-(b) RETURN r
MATCH (a)-[r*1..2 {w: a.n}]-(b) RETURN r
MATCH (a)-[r:!R]->(b) RETURN r
MATCH (a)-[r*]-(b) WHERE all(x IN r WHERE x.w > 1) RETURN a, b
MATCH p = (a)-[*]->(b) WHERE all(x IN nodes(p)[1..-1] WHERE x:A) RETURN a, b
MATCH p = (a)-[*]-(b) WHERE none(p IN nodes(p) WHERE p.n = 1) RETURN a, b
MATCH p = (a)-[*]-(b) WHERE all(x IN nodes(p) WHERE single(y IN nodes(p) WHERE y = x)) RETURN a, b, count(*)
MATCH p = (a)-[*]->(b) WHERE all(x IN nodes(p) WHERE (x)-[:R]-()) RETURN a, b
MATCH p = (a)-[*]->(b) RETURN [x IN nodes(p) WHERE x.n > 0 | x.id], [x IN nodes(p) | COUNT { (x)--() }]
MATCH p = (a)-->(b) RETURN reduce(s = 0, x IN nodes(p) | s + COUNT { (x)--(y) WHERE y.n >= s })
MATCH (a), (b) WHERE a <> b MATCH p = shortestPath((a)-[*]-(b)) RETURN a, b, length(p)
MATCH (a), (b) WHERE a <> b MATCH p = allShortestPaths((a)<-[r*]-(b)) RETURN p, r
MATCH (a), (b) WHERE a <> b MATCH p = allShortestPaths((a)-[r]-(b)) RETURN p, r
MATCH (a), (b) WHERE a <> b MATCH p = allShortestPaths((a)-[*0..]-(b)) WHERE length(p) < 3 RETURN p
MATCH (a), (b) WHERE a <> b MATCH p = allShortestPaths((a)-[r*]-(b)) WHERE all(x IN r WHERE x.w > 1) RETURN p
MATCH (a), (b) WHERE a <> b MATCH allShortestPaths((a)-[r*]-(b)) RETURN a, b, size(r), count(*)
MATCH (a), (b) WHERE a <> b MATCH (a)-[r]-(), p = allShortestPaths((a)-[*]-(b)) RETURN r, p
MATCH (a), (b) WHERE a <> b MATCH p = allShortestPaths((a)-[*]-(b)), q = allShortestPaths((b)-[*]-(a)) RETURN p, q
MATCH (a) RETURN a, [p = (a)-[:R]->(b) | length(p)] AS bag
MATCH (a) RETURN a, [(a)--(b) WHERE b:A | b.n] AS bag
MATCH (a) RETURN a, size([(a)--() | 1])
MATCH (a) WHERE (a)-->(b) RETURN a

// UNION
MATCH (a) RETURN a.n AS x, a.id AS y UNION MATCH (a) RETURN a.name AS y, a.n AS x
MATCH (a) RETURN count(*) AS x UNION ALL MATCH ()-->() RETURN count(*) AS x UNION ALL RETURN 1 AS x
MATCH (a) RETURN a.id AS x ORDER BY x LIMIT 1 UNION MATCH (a) RETURN a.id AS x ORDER BY x DESC LIMIT 2
MATCH (a:A) RETURN * UNION MATCH ()-[a]->() RETURN *
MATCH (a) RETURN a.n AS x, count(*) AS y UNION MATCH (a) RETURN count(*) AS x, a.n AS y
// Subqueries as clauses, and clauses that stand alone
CALL { MATCH (a:A) RETURN a UNION MATCH (a:B) RETURN a } RETURN a.id AS x, count(*) AS y
CALL () { MATCH (a:A) RETURN a UNION ALL MATCH (a:B) RETURN a } MATCH (a)-->(b) RETURN a.id AS x, count(*) AS y
MATCH (a) OPTIONAL CALL (a) { MATCH (a)-[:S]->() RETURN a AS same } RETURN a.id AS x, same.id AS y
MATCH (a) CALL () { MATCH (b:A) RETURN * } RETURN a.id AS x, b.id AS y
MATCH (a) CALL (a) { MATCH (a)-[:S]->(b) WITH count(b) AS n RETURN n, a.n AS m } RETURN a.id AS x, n, m
MATCH (a) CALL { WITH a WITH 1 AS one MATCH (a:A) RETURN count(a) AS n } RETURN a.id AS x, n
UNWIND [1, 1, 2] AS i CALL () { UNWIND [1, 1] AS j RETURN j } RETURN i, count(*) AS n
CALL () { MATCH (a) RETURN a.id AS id ORDER BY id DESC } RETURN collect(id) AS ids
MATCH (a) ORDER BY a.id DESC SKIP 1 LIMIT 2 RETURN collect(a.id) AS ids
MATCH (a) ORDER BY a.id DESC RETURN a.id AS x;
UNWIND [3, 1, 2] AS i OFFSET 1 RETURN i
MATCH (a) RETURN a.id AS x, COUNT { MATCH (a)-->(b) RETURN b UNION MATCH (a)<--(b) RETURN b } AS y
MATCH (a) RETURN a.id AS x, COUNT { MATCH (a)-->() UNION ALL MATCH (a)<--() } AS y
MATCH (a) RETURN a.id AS x, COLLECT { MATCH (a)-->(b) RETURN b.id AS v UNION ALL RETURN 'z' AS v } AS bag
MATCH (a) WHERE EXISTS { CALL (a) { MATCH (a)-->(b) RETURN count(b) AS n } WITH n WHERE n > 1 RETURN n } RETURN a.id AS x
RETURN 1 AS x UNION DISTINCT RETURN 1 AS x
// Quantified patterns and selectors
MATCH (a IS A)-[r IS R]->(b WHERE b.n > 0) USING SCAN a:A RETURN r.k AS x
MATCH (WHERE true)-[WHERE true]->(IS B) RETURN count(*) AS x
MATCH p = ((a)-[:R]->(b))+ RETURN p, a, b
MATCH ((a)-[r]-(b)){2} ((c)-[s]->(d))* RETURN [x IN r + s | x.k] AS x
MATCH p = ((a)-->(b) WHERE a.n < b.n) RETURN p
MATCH (a)((x)-->(x))+(b) RETURN a.id AS x, b.id AS y
MATCH p = ALL SHORTEST (a)-->+(a) RETURN p
MATCH SHORTEST 2 GROUPS (a:A)-[r]-+(:B {n: 2}) WHERE a.n <> 2 RETURN a.id AS x, size(r) AS y, count(*) AS n
MATCH ()<-[r*1..2]-() WITH reverse(r) AS s MATCH (c)-[s*1..2]->(d) RETURN c.id AS x, d.id AS y, size(s) AS n
MATCH (a) WHERE EXISTS { (a)--{2}(:B) } RETURN a.id AS x
