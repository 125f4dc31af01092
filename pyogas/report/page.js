// Places are numbered: the nodes, and then the edges. A frame is one position of the slider.
// Users' text reaches the page only as text nodes.
const $ = (id) => document.getElementById(id);
const data = JSON.parse($("data").textContent);
const range = (count) => Array.from({ length: count }, (_, index) => index);
const nodes = range(data.floor.length), edges = range(data.tail.length), frames = range(data.frames.length);
const ROWS = 100, TICKS = 9, REACH_PX = 12;
let frame = data.firstFrame, chosen = -1, breaks = [];

function element(tag, children = [], properties = {}) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

// The inverse of packing.py.
async function unpack({ least, decimals, planes, bytes }) {
  const text = atob(bytes), packed = new Uint8Array(text.length);
  for (let index = 0; index < text.length; index++) packed[index] = text.charCodeAt(index);
  const stream = new Blob([packed]).stream().pipeThrough(new DecompressionStream("deflate"));
  const codes = new Uint8Array(await new Response(stream).arrayBuffer()), size = codes.length / planes;
  return (column, at = frame) => {
    let code = 0;
    for (let plane = planes - 1; plane >= 0; plane--) code = 256 * code + codes[plane * size + column * frames.length + at];
    return code && column < least.length ? (least[column] + code - 1) / 10 ** decimals[column] : NaN;
  };
}

async function embed(name) {
  const views = await Bokeh.embed.embed_item(data.figures[name], name);
  const plot = [...views][0].model;
  return [plot, (part) => plot.document.get_model_by_name(part)];
}

const field = {};
await Promise.all(Object.entries(data.fields).map(async ([name, packed]) => (field[name] = await unpack(packed))));
field.margin = (node, at) => field.pressure(node, at) - (data.floor[node] ?? NaN);
const [map, part] = await embed("map");
const [history, historyPart] = $("frames").hidden ? [] : await embed("history");

// The map

const lines = edges.map((edge) => [data.lineEnds[edge - 1] ?? 0, data.lineEnds[edge]]);
const shapes = (some) => ({ xs: some.map((edge) => data.lineX.slice(...lines[edge])), ys: some.map((edge) => data.lineY.slice(...lines[edge])) });
const points = (places) => ({ x: places.map((place) => data.x[place]), y: places.map((place) => data.y[place]) });
const span = (values) => values.reduce(([low, high], value) => [Math.min(low, value), Math.max(high, value)], [Infinity, -Infinity]);
const active = edges.filter((edge) => data.active[edge]), activeShapes = shapes(active), places = range(data.x.length);
const someFrames = [frame, ...frames.filter((at) => at % Math.ceil(frames.length / 40) == 0)];
const sample = (name, columns) => Float64Array.from(someFrames.flatMap((at) => columns.map((column) => field[name](column, at))).filter(Number.isFinite)).sort();
const topFlow = span(sample("flow", edges).map(Math.abs))[1] || 1;
const dotPx = Math.max(2, Math.min(11, 90 / Math.sqrt(nodes.length)));

function look(x, y, unitsPerPx) {
  $("tip").hidden = true;
  const [across, up] = [$("map").clientWidth, $("map").clientHeight].map((px) => (px * unitsPerPx) / 2);
  map.x_range.setv({ start: x - across, end: x + across });
  map.y_range.setv({ start: y - up, end: y + up });
}
const middle = () => [map.x_range, map.y_range].map(({ start, end }) => (start + end) / 2);
const scale = () => (map.x_range.end - map.x_range.start) / $("map").clientWidth;
const whole = [span([...data.x, ...data.lineX]), span([...data.y, ...data.lineY])];
const wholeScale = () => Math.max((whole[0][1] - whole[0][0]) / ($("map").clientWidth - 50), (whole[1][1] - whole[1][0]) / ($("map").clientHeight - 50)) || 1;
const showAll = () => look(...whole.map(([low, high]) => (low + high) / 2), wholeScale());

// Each step of the scale holds as many values, so that every tier of pressure has colours of its own.
function setScale() {
  const name = $("colour").value, values = sample(name, name == "velocity" ? edges : nodes).filter((value) => name != "margin" || value >= 0);
  breaks = [...new Set(range(values.length && TICKS).map((tick) => values[Math.round((tick / (TICKS - 1)) * (values.length - 1))]))];
  const digits = range(6).find((more) => new Set(breaks.map((value) => value.toPrecision(3 + more))).size == breaks.length) + 3 || 8;
  const words = { pressure: "Pressure", margin: "Margin above the lowest allowed pressure, orange if below", velocity: "Peak velocity" };
  $("scale").hidden = !breaks.length;
  $("scale-name").textContent = `${words[name]} (${data.units[name]})`;
  $("ticks").replaceChildren(...breaks.map((value) => element("span", [+value.toPrecision(digits)])));
}

function shade(value) {
  if (Number.isNaN(value)) return NaN;
  if ($("colour").value == "margin" && value < 0) return -1;
  const above = breaks.findIndex((level) => level > value);
  if (above <= 0) return above ? 1 : 0;
  return (above - 1 + (value - breaks[above - 1]) / (breaks[above] - breaks[above - 1])) / (breaks.length - 1);
}

function paint() {
  const name = $("colour").value;
  // Rounding must not put a node that just meets its limit below it.
  const atNode = (node) => (name == "margin" && !field.broken(node) ? Math.max(field.margin(node), 0) : field[name](node));
  const shades = nodes.map((node) => (name == "velocity" ? NaN : shade(atNode(node))));
  const between = (one, other) => (one < 0 || other < 0 ? -1 : name == "margin" && Number.isNaN(one + other) ? one || other : (one + other) / 2);
  part("nodes").data = { ...points(nodes), shade: shades };
  part("dots").visible = name != "velocity";
  part("edges").data = {
    ...activeShapes,
    shade: active.map((edge) => (name == "velocity" ? shade(field.velocity(edge)) : between(shades[data.tail[edge]], shades[data.head[edge]]))),
    width: active.map((edge) => 1.3 + 4.5 * Math.sqrt(Math.min(Math.abs(field.flow(edge)) / topFlow, 1) || 0)),
  };
  const broken = places.filter((place) => field.broken(place));
  part("broken").data = points(broken);
  // So many rings would hide the map, so they become a halo under it.
  part("rings").glyph.setv({ size: dotPx + (broken.length > 100 ? 8 : 14), line_alpha: +(broken.length <= 100) });
}

// The nearest node within reach, or else the nearest line.
function placeAt({ x, y }) {
  let best = -1, least = REACH_PX * scale();
  const offer = (place, distance) => distance < least && ([best, least] = [place, distance]);
  for (const place of places) if (place < nodes.length || data.marks[place]) offer(place, Math.hypot(data.x[place] - x, data.y[place] - y));
  if (least < (REACH_PX / 2) * scale()) return best;
  for (const edge of edges) {
    for (let vertex = lines[edge][0] + 1; vertex < lines[edge][1]; vertex++) {
      const [dx, dy] = [data.lineX[vertex] - data.lineX[vertex - 1], data.lineY[vertex] - data.lineY[vertex - 1]];
      const [px, py] = [x - data.lineX[vertex - 1], y - data.lineY[vertex - 1]];
      const share = Math.max(0, Math.min(1, (px * dx + py * dy) / (dx * dx + dy * dy) || 0));
      offer(nodes.length + edge, Math.hypot(px - share * dx, py - share * dy));
    }
  }
  return best;
}

// The tables

const cell = (column, row) => (column.cells ? column.cells[row] : field[column.field](column.offset + row));
const isEmpty = (value) => value == null || Number.isNaN(value);
const rowsAt = places.map(() => []);
for (const sheet of data.sheets.filter((sheet) => sheet.noun)) sheet.places.forEach((place, row) => rowsAt[place].push([sheet, row]));
const nameOf = (sheet, row) => `${sheet.noun} ${sheet.columns[0].cells[row]}`;
let shown = { sheet: data.sheets[0], rows: ROWS };

function facts(place, mostRows, mostColumns) {
  return rowsAt[place].slice(0, mostRows).flatMap(([sheet, row]) => {
    const filled = sheet.columns.slice(1).filter((column) => !isEmpty(cell(column, row))).slice(0, mostColumns);
    const items = filled.flatMap((column) => [element("dt", [column.header]), element("dd", [cell(column, row)])]);
    return [element("b", [nameOf(sheet, row)]), element("dl", items)];
  });
}

function fillTable() {
  const { sheet, column: by, descending, rows } = shown, order = range(sheet.count);
  if (by) {
    const keys = order.map((row) => cell(by, row)), byText = new Intl.Collator(undefined, { numeric: true }).compare;
    const compare = (one, other) => (typeof one == "number" && typeof other == "number" ? one - other : byText(one, other));
    order.sort((one, other) => isEmpty(keys[one]) - isEmpty(keys[other]) || compare(keys[one], keys[other]) * (descending ? -1 : 1));
  }
  const heads = sheet.columns.map((column) => {
    const onclick = () => showTable({ sheet, column, descending: column == by && !descending });
    return element("th", [element("button", [column.header], { onclick })], { ariaSort: column == by ? (descending ? "descending" : "ascending") : null });
  });
  const body = order.slice(0, rows).map((row) => {
    const values = sheet.columns.map((column) => cell(column, row));
    const cells = values.map((value) => element("td", [isEmpty(value) ? "" : value], { className: typeof value }));
    return element("tr", cells, { onclick: () => goTo(sheet.places?.[row] ?? -1, sheet.frames?.[row] ?? -1) });
  });
  $("sheet").querySelector("thead").replaceChildren(element("tr", heads));
  $("sheet").querySelector("tbody").replaceChildren(...body);
  Object.assign($("more"), { hidden: rows >= sheet.count, textContent: `Show more than these ${rows}` });
  data.sheets.forEach((other, tab) => ($("tabs").children[tab].ariaPressed = other == sheet));
}

function showTable(changes) {
  shown = { rows: ROWS, ...changes };
  fillTable();
}

// Choosing a place and a frame

function choose(place) {
  chosen = place;
  part("chosen").data = points(place < 0 ? [] : [place]);
  if (place >= 0) $("card").replaceChildren(...facts(place, 20));
  if (!history) return;
  if (place < 0) place = data.worstPlace;
  const node = place < nodes.length ? place : data.head[place - nodes.length];
  const floor = data.floor[node] ?? NaN;
  historyPart("pressures").data = { x: frames, y: frames.map((at) => field.pressure(node, at)) };
  historyPart("floor").data = { x: [0, frames.length - 1], y: [floor, floor] };
  $("history-name").textContent = `Pressure at ${nameOf(...rowsAt[node][0])} (${data.units.pressure})`;
}

function setFrame(at) {
  $("slider").value = frame = Math.max(0, Math.min(frames.length - 1, at));
  $("frame").textContent = data.frames[frame];
  $("tip").hidden = true;
  if (history) historyPart("now").location = frame;
  if (chosen >= 0) $("card").replaceChildren(...facts(chosen, 20));
  if (shown.sheet.columns.some((column) => column.field)) fillTable();
  paint();
}

function goTo(place, at = -1) {
  if (at >= 0) setFrame(at);
  if (place >= 0) {
    choose(place);
    look(data.x[place], data.y[place], Math.min(scale(), wholeScale() / Math.max(1, Math.sqrt(nodes.length) / 6)));
  }
  $("stage").scrollIntoView({ block: "nearest" });
}

// Ids come first, and whole ones before parts.
function search(words) {
  const wanted = words.trim().toLowerCase(), hits = [[], [], [], []];
  for (const sheet of wanted ? data.sheets.filter((sheet) => sheet.noun) : []) {
    const texts = sheet.columns.filter((column, index) => !index || column.isOwn);
    for (const row of range(sheet.count)) {
      const found = texts.findIndex((column) => String(column.cells[row] ?? "").toLowerCase().includes(wanted));
      if (found < 0) continue;
      const text = String(texts[found].cells[row]), rank = found ? 3 : text == words.trim() ? 0 : text.toLowerCase() == wanted ? 1 : 2;
      hits[rank].push([sheet.places[row], nameOf(sheet, row) + (found ? `: ${text}` : "")]);
    }
  }
  const all = hits.flat(), pick = (place) => () => ($("matches").replaceChildren(), goTo(place));
  const rest = all.length > 30 ? `and ${all.length - 30} more` : wanted && !all.length ? "Nothing has that id or name." : "";
  const buttons = all.slice(0, 30).map(([place, name]) => element("button", [name], { onclick: pick(place) }));
  $("matches").replaceChildren(...buttons, ...(rest ? [element("div", [rest])] : []));
}

function showTip(place, { sx, sy }) {
  const [right, low] = [sx > $("map").clientWidth / 2, sy > $("map").clientHeight / 2];
  if (($("tip").hidden = place < 0)) return;
  $("tip").replaceChildren(...facts(place, 2, 5));
  $("tip").style.cssText = `left: ${sx}px; top: ${sy}px; width: max-content; translate: ${right ? "calc(-100% - 12px)" : "12px"} ${low ? "-100%" : "0"}`;
}

$("search").oninput = () => search($("search").value);
$("search").onkeydown = ({ key }) => key == "Enter" && (search($("search").value), $("matches").querySelector("button")?.click());
$("colour").onchange = () => (setScale(), paint());
$("slider").oninput = () => setFrame(+$("slider").value);
$("zoom-in").onclick = () => look(...middle(), scale() / 2);
$("zoom-out").onclick = () => look(...middle(), scale() * 2);
$("zoom-all").onclick = showAll;
$("more").onclick = () => showTable({ ...shown, rows: shown.rows * 5 });
$("map").onmouseleave = $("map").onpointerdown = $("map").onwheel = () => ($("tip").hidden = true);
$("tabs").append(...data.sheets.map((sheet) => element("button", [`${sheet.name} (${sheet.count})`], { onclick: () => showTable({ sheet }) })));
for (const button of document.querySelectorAll("#violations button")) button.onclick = () => goTo(+button.dataset.place, +button.dataset.frame);
for (const option of $("colour").options) option.disabled = option.index > 0 && !sample(option.value, option.value == "velocity" ? edges : nodes).length;
map.on_event("mousemove", { execute: (event) => showTip(placeAt(event), event) });
map.on_event("tap", {
  execute(event) {
    const place = placeAt(event);
    $("matches").replaceChildren();
    showTip(place, event); // A phone has no hover.
    if (place >= 0) choose(place);
  },
});
history?.on_event("tap", { execute: ({ x }) => setFrame(Math.round(x)) });
new ResizeObserver(() => $("map").clientWidth > 100 && look(...middle(), scale())).observe($("map"));

part("idle").data = shapes(edges.filter((edge) => !data.active[edge]));
for (const name of ["slacks", "compressors", "regulators", "valves"]) {
  const marked = places.filter((place) => data.marks[place] == name), marks = part(`${name} marks`).glyph;
  part(name).data = points(marked);
  marks.size = { value: marks.size.value * Math.max(0.4, Math.min(1, (20 / marked.length) ** 0.25)) };
}
part("dots").glyph.size = { value: dotPx };
if (history) historyPart("dots").visible = frames.length <= 60;
showAll();
setScale();
fillTable();
choose(-1);
setFrame(frame);
requestAnimationFrame(() => setTimeout(() => (document.body.dataset.ready = "true")));
