
const map = document.getElementById("map");
const detail = document.getElementById("detail");
const prefixes = [];
let current = report.prefixes;

(function link(prefix, parent) {
  Object.assign(prefix, { parent, label: parent ? show(prefix.prefix) : "All keys" });
  if (parent) prefixes.push(prefix);
  for (const child of prefix.children) link(child, prefix);
})(current, null);

// partsOf returns the children of a prefix, and one more part for what they leave over.
function partsOf(prefix) {
  const rest = { label: "other keys", children: [], isRest: true };
  for (const field of ["keys", "bytes", "persistent_bytes"]) {
    rest[field] = prefix.children.reduce((left, child) => left - child[field], prefix[field]);
  }
  return [...prefix.children, rest].filter((part) => part.bytes > 0).sort((a, b) => b.bytes - a.bytes);
}

// squarify divides a box among parts, largest first, in strips along its shorter
// side. A strip takes parts for as long as that makes its worst tile squarer.
function squarify(parts, { x, y, width, height }) {
  const boxes = [];
  const scale = (width * height) / parts.reduce((sum, part) => sum + part.bytes, 0);
  const areas = parts.map((part) => part.bytes * scale);
  for (let first = 0; first < parts.length; ) {
    const upright = width >= height;
    const side = upright ? height : width;
    const worst = (sum, last) => Math.max((areas[first] * side ** 2) / sum ** 2, sum ** 2 / (areas[last] * side ** 2));
    let end = first + 1;
    let sum = areas[first];
    while (end < parts.length && worst(sum + areas[end], end) <= worst(sum, end - 1)) sum += areas[end++];
    const depth = sum / side;
    for (let along = 0; first < end; along += areas[first++] / depth) {
      const length = areas[first] / depth;
      boxes.push(upright ? { x, y: y + along, width: depth, height: length } : { x: x + along, y, width: length, height: depth });
    }
    if (upright) [x, width] = [x + depth, width - depth];
    else [y, height] = [y + depth, height - depth];
  }
  return boxes;
}

function colorOf(part) {
  const share = persistentShare(part);
  return `color-mix(in oklab, var(${share < 0.5 ? "--expires" : "--never"}) ${Math.abs(200 * share - 100)}%, var(--mixed))`;
}

const describe = (part) =>
  `${part.label}  —  ${size(part.bytes)} in ${plural(part.keys, "key")}, ${percent(shareOfAll(part))} of all; ${percent(persistentShare(part))} never expires`;

// labelTile gives a tile the fullest label that fits whole, or none. A long name may
// lose the start that its parent shows.
function labelTile(tile, part, box, nested) {
  const [line, padding] = [18, 4];
  if (box.width < 30 || box.height < line + padding) return;
  const { label, parent } = part;
  const names = parent?.parent && label.startsWith(parent.label) ? [label, "…" + label.slice(parent.label.length)] : [label];
  const twoLines = !nested && box.height >= 2 * line + 2 * padding;
  const place = (choices) => choices.some((content) => {
    const span = tile.appendChild(element("span", "", ...content));
    return span.scrollWidth <= span.clientWidth || span.remove();
  });
  const named = (name) => element("b", "", name);
  const withSize = twoLines ? [] : names.map((name) => [named(name), " " + size(part.bytes)]);
  if (place([...withSize, ...names.map((name) => [named(name)])]) && twoLines) {
    place([[`${size(part.bytes)} · ${plural(part.keys, "key")}`], [size(part.bytes)]]);
  }
}

// drawTile draws a part, and within it its own parts if there is room. A click
// opens the nearest prefix that has something to show.
function drawTile(part, box, enclosing) {
  const [heading, inset] = [24, 4];
  const target = part.children.length ? part : enclosing;
  const nested = part.children.length > 0 && box.width > 90 && box.height > 70;
  const tile = element("div", "tile");
  tile.classList.toggle("parent", nested);
  tile.classList.toggle("rest", Boolean(part.isRest));
  tile.title = describe(part);
  Object.assign(tile.style, {
    left: box.x + "px", top: box.y + "px", width: box.width + "px", height: box.height + "px", backgroundColor: colorOf(part),
  });
  for (const event of ["pointerenter", "focus"]) tile.addEventListener(event, () => (detail.textContent = tile.title));
  if (target) {
    tile.classList.add("opens");
    tile.addEventListener("click", () => openPrefix(target));
  }
  if (target === part) {
    Object.assign(tile, { tabIndex: 0, role: "button" });
    tile.addEventListener("keydown", (event) => event.key === "Enter" && openPrefix(part));
  }
  map.append(tile);
  labelTile(tile, part, box, nested);
  if (nested) {
    drawParts(part, { x: box.x + inset, y: box.y + heading, width: box.width - 2 * inset, height: box.height - heading - inset }, part);
  }
}

function drawParts(prefix, box, enclosing) {
  const parts = partsOf(prefix);
  squarify(parts, box).forEach((inner, i) => inner.width >= 1 && inner.height >= 1 && drawTile(parts[i], inner, enclosing));
}

function openPrefix(prefix) {
  current = prefix;
  const steps = [];
  for (let step = prefix; step; step = step.parent) {
    const to = step;
    steps.unshift(Object.assign(button(to.label, () => openPrefix(to)), { disabled: to === prefix }));
  }
  document.getElementById("path").replaceChildren(...steps);
  map.replaceChildren();
  drawParts(prefix, { x: 0, y: 0, width: map.clientWidth, height: map.clientHeight }, null);
  detail.textContent = prefix.parent ? describe(prefix) : report.keys ? "Click a prefix to look inside it." : "There are no keys.";
}

addEventListener("keydown", (event) => event.key === "Escape" && current.parent && openPrefix(current.parent));
new ResizeObserver(() => openPrefix(current)).observe(map);
