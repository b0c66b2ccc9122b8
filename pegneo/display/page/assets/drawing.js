const ARROW_HALF_WIDTH = 0.55; // As a share of the arrow's length.
const LEAST_SCALE = 0.3;

function shape(tag, attributes) {
  const made = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) made.setAttribute(name, value);
  return made;
}

function placed(box, [x, y, width, height]) {
  const pixels = { left: x - width / 2, top: y - height / 2, width, height };
  for (const [name, value] of Object.entries(pixels)) box.style[name] = `${value}px`;
  return box;
}

function arrow([x, y], tip) {
  const [across, down] = [(y - tip[1]) * ARROW_HALF_WIDTH, (tip[0] - x) * ARROW_HALF_WIDTH];
  return shape("polygon", { points: [tip, [x + across, y + down], [x - across, y - down]].join(" ") });
}

function edgeShape(edge, { start, end, curve }) {
  const [first, ...rest] = curve;
  const path = `M ${edge.backward ? first : `${start} L ${first}`} C ${rest.join(" ")}${edge.forward ? "" : ` L ${end}`}`;
  const group = shape("g", { class: edge.type === "same as" ? "edge identity" : "edge", opacity: 0.45 + 0.55 * edge.p });
  group.append(shape("path", { d: path, "stroke-width": 0.75 + 4.25 * edge.p }));
  if (edge.forward) group.append(arrow(curve.at(-1), end));
  if (edge.backward) group.append(arrow(first, start));
  return group;
}

function card(variable, entity) {
  const records = entity.card.map(({ id, name }) =>
    element("div", "record", ...(name ? [line("", name), line("id", id)] : [line("", id)])),
  );
  const rest = entity.size - records.length;
  if (rest) records.push(element("div", "record rest", `and ${counted(rest, "more record")}`));
  const head = element("div", "head", line("variable", variable), figure(entity));
  return element("div", entity.size > 1 ? "card merged" : "card", head, line("labels", entity.labels), ...records);
}

function draw(content, match) {
  const layout = content.layouts[match.layout];
  const edges = shape("svg", { width: layout.width, height: layout.height, "aria-hidden": true });
  edges.append(...match.edges.map((edge, at) => edgeShape(edge, layout.routes[at])));
  byId("drawing").replaceChildren(
    edges,
    ...match.entities.map((key, at) => placed(card(match.variables[at], content.entities[key]), layout.cards[at])),
    ...match.edges.map((edge, at) =>
      placed(element("div", "caption", line("type", edge.type), figure(edge)), layout.routes[at].caption),
    ),
  );
  fit(layout);
}

/** Shrink the drawing to the panel's width, unless its actual size was asked for. */
function fit({ width, height }) {
  const fitting = Math.max(LEAST_SCALE, Math.min(1, byId("view").clientWidth / width));
  const scale = byId("zoom").getAttribute("aria-pressed") === "true" ? 1 : fitting;
  byId("zoom").hidden = fitting === 1;
  byId("drawing").style.transform = `scale(${scale})`;
  byId("frame").style.width = `${Math.floor(width * scale)}px`;
  byId("frame").style.height = `${Math.ceil(height * scale)}px`;
}
