// The worked example of Moustafa, Kimmig, Deshpande and Getoor. Its labels are academia, research lab and industry.
// Run schema.cypher first. Then: pegneo build && pegneo match '(x:r)--(y:a)--(z:i)' --alpha 0.1
CREATE (r1:PegReference {id: 'r1', label: ['i', 'r'], p: [0.75, 0.25], name: 'Gerald Maya'}),
       (r2:PegReference {id: 'r2', label: 'a', name: 'Becky Castor'}),
       (r3:PegReference {id: 'r3', label: 'r', name: 'Christopher Tucker'}),
       (r4:PegReference {id: 'r4', label: 'i', name: 'Chris Tucker'}),
       (r1)-[:RELATED {p: 0.9}]->(r2),
       (r3)-[:RELATED {p: 1.0}]->(r2),
       (r4)-[:RELATED {p: 0.5}]->(r2),
       (r3)-[:PEG_IN_SET]->(tucker:PegSet {id: 'tucker', p: 0.8}),
       (r4)-[:PEG_IN_SET]->(tucker);
