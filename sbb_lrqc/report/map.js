// The map's controls. Bokeh draws, pans, zooms and finds what is under the pointer; all text is set here, as text.
"use strict";

const CLOSE_UP = 16; // buses that a visit to an element shows round it
const CROWD = 2000; // buses that would hide the colours of the branches
const MOST_LABELS = 60;
const MOST_FOUND = 8;

const byId = (id) => document.getElementById(id);
const grid = JSON.parse(byId("map-data").textContent);
const pane = byId("map");
const viewButtons = document.querySelectorAll("button[data-view]");

function describe(box, element) {
  if (element === undefined) return box.replaceChildren();
  const [name, ...lines] = grid.details[element].split("\n");
  box.replaceChildren(Object.assign(document.createElement("b"), { textContent: name }), lines.join("\n"));
}

/** The elements that match, the best first: "14" is bus 14, before any branch that ends there. */
function matches(query) {
  const ranks = [[], [], [], []];
  grid.details.forEach((details, element) => {
    const text = details.toLowerCase();
    const name = `${text.split("\n", 1)[0]} `;
    const tests = [
      name.startsWith(`${query} `) || name.startsWith(`bus ${query} `) || name.includes(`(${query})`),
      name.includes(query),
      text.includes(`\n${query} `),
      /\p{L}/u.test(query) && text.includes(query),
    ];
    ranks[tests.indexOf(true)]?.push(element);
  });
  return ranks.flat();
}

function control(plot) {
  const named = (name) => plot.document.get_model_by_name(name);
  const { x_range: across, y_range: up } = plot;
  const [buses, links] = [named("buses"), named("links")];
  const plain = { bus: buses.glyph.fill_color, link: links.glyph.line_color, size: buses.glyph.size.value };
  const centre = () => [(across.start + across.end) / 2, (up.start + up.end) / 2];
  const perPixel = () => (across.end - across.start) / plot.inner_width;
  let hovered;
  let untouched = true; // until the user moves the map, it is refitted whenever its frame changes

  function look([x, y], scale) {
    const [width, height] = [scale * plot.inner_width, scale * plot.inner_height];
    across.setv({ start: x - width / 2, end: x + width / 2 });
    up.setv({ start: y - height / 2, end: y + height / 2 });
  }

  function whole() {
    const extent = (values) => [Math.min, Math.max].map((pick) => values.reduce((a, b) => pick(a, b)));
    const [[left, right], [bottom, top]] = [extent(grid.x), extent(grid.y)];
    const scale = Math.max((right - left) / (plot.inner_width - 70), (top - bottom) / (plot.inner_height - 60));
    look([(left + right) / 2, (bottom + top) / 2], scale || 0.01);
    untouched = true;
  }

  /** Buses grow as the map closes in, and show their numbers once there is room. */
  function detail() {
    const within = ({ start, end }, values) => (bus) => start < values[bus] && values[bus] < end;
    const seen = [...grid.ids.keys()].filter(within(across, grid.x)).filter(within(up, grid.y));
    const labelled = seen.length <= MOST_LABELS ? seen : [];
    const [x, y, text] = [grid.x, grid.y, grid.ids].map((values) => labelled.map((bus) => values[bus]));
    if (labelled.length || named("labels").data.x.length) named("labels").data = { x, y, text };
    const size = Math.max(plain.size, Math.min(12, Math.round(150 / Math.sqrt(seen.length))));
    const aboutLinks = `view ${pane.dataset.view}` in links.data_source.data;
    buses.glyph.size = { value: !aboutLinks ? size : seen.length > CROWD ? 0 : 0.7 * size };
  }

  function colour(view) {
    pane.dataset.view = view;
    for (const button of viewButtons) {
      named(`scale ${button.dataset.view}`).visible = button.dataset.view === view;
      button.ariaPressed = button.dataset.view === view;
    }
    const scaled = { field: `view ${view}`, transform: named(`scale ${view}`).color_mapper };
    buses.glyph.fill_color = scaled.field in buses.data_source.data ? scaled : plain.bus;
    links.glyph.line_color = scaled.field in links.data_source.data ? scaled : plain.link;
    detail();
  }

  function pin(element) {
    const point = element === undefined ? { x: [], y: [] } : { x: [grid.x[element]], y: [grid.y[element]] };
    named("chosen").data = point;
    describe(byId("pinned"), element);
  }

  function visit(element) {
    pin(element);
    byId("found").replaceChildren();
    untouched = false;
    const [x, y] = [grid.x[element], grid.y[element]];
    const distances = Float64Array.from(grid.ids, (_, bus) => Math.hypot(grid.x[bus] - x, grid.y[bus] - y)).sort();
    const radius = distances[CLOSE_UP] ?? Infinity;
    look([x, y], Math.min(perPixel(), (2 * radius) / plot.inner_height));
  }

  /** The bus under the pointer, or else the link. Of several, the one on top. */
  function hover() {
    const under = ({ data_source: source }) => source.data.number[Math.max(...source.inspected.indices)];
    hovered = under(buses) ?? under(links);
    describe(byId("hovered"), hovered);
  }

  function suggest() {
    const query = byId("search").value.trim().toLowerCase();
    const found = query ? matches(query) : [];
    const buttons = found.slice(0, MOST_FOUND).map((element) =>
      Object.assign(document.createElement("button"), {
        textContent: grid.details[element].split("\n", 1)[0],
        onclick: () => visit(element),
      }),
    );
    const rest = found.length > MOST_FOUND ? [`and ${found.length - MOST_FOUND} more`] : [];
    byId("found").replaceChildren(...(query && !found.length ? ["Nothing matches."] : [...buttons, ...rest]));
  }

  function zoom(factor) {
    untouched = false;
    look(centre(), perPixel() * factor);
  }

  byId("closer").onclick = () => zoom(1 / 2);
  byId("farther").onclick = () => zoom(2);
  byId("whole").onclick = whole;
  byId("search").oninput = suggest;
  byId("search").onkeydown = (event) => {
    if (event.key === "Enter") byId("found").querySelector("button")?.click();
  };
  for (const button of viewButtons) button.onclick = () => colour(button.dataset.view);
  for (const box of document.querySelectorAll("[data-mark]")) {
    box.onchange = () => (named(`mark ${box.dataset.mark}`).visible = box.checked);
    box.onchange();
  }
  document.addEventListener("click", (event) => {
    if (!event.target.closest(".finder")) byId("found").replaceChildren();
    const row = event.target.closest("tr[data-element]");
    if (!row || getSelection().toString()) return; // the user is copying from the table
    visit(Number(row.dataset.element));
    pane.scrollIntoView({ block: "center" });
  });

  let pressed;
  byId("plot").addEventListener("wheel", () => (untouched = false), { capture: true, passive: true });
  byId("plot").onpointerdown = (event) => {
    pressed = event;
    describe(byId("hovered"), undefined);
  };
  byId("plot").onpointerup = (event) => {
    const dragged = Math.hypot(event.x - pressed?.x, event.y - pressed?.y) > 4;
    if (dragged) untouched = false;
    else pin(hovered);
  };
  byId("plot").onpointerleave = () => describe(byId("hovered"), undefined);
  pane.onpointermove = (event) => {
    const frame = pane.getBoundingClientRect();
    const [x, y] = [event.x - frame.left, event.y - frame.top];
    // The box opens towards the middle of the map, where there is room for it.
    const side = (at, size) => (at > size / 2 ? `calc(${at - 14}px - 100%)` : `${at + 14}px`);
    byId("hovered").style.translate = `${side(x, frame.width)} ${side(y, frame.height)}`;
  };
  for (const { data_source: source } of [buses, links]) source.inspect.connect(hover);
  up.change.connect(detail);

  // A new frame keeps the scale across, so that the map is never stretched.
  const refit = () => (untouched ? whole() : look(centre(), perPixel()));
  for (const side of ["inner_width", "inner_height"]) plot.properties[side].change.connect(refit);
  if (viewButtons.length) colour("0");
  whole();
}

Bokeh.embed.embed_item(grid.plot, "plot").then(async (views) => {
  const [view] = views.roots;
  await view.ready;
  control(view.model);
  await view.ready;
  pane.dataset.drawn = performance.now();
});
