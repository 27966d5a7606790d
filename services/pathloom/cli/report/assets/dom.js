// Everything reaches the page through these, as text nodes: no name is ever parsed as markup.

const byId = (id) => document.getElementById(id);

function filled(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (typeof value === "function") element.addEventListener(name, value);
    else if (value !== null) element.setAttribute(name, value);
  }
  return replace(element, children);
}

function replace(element, ...children) {
  const fragment = document.createDocumentFragment();
  for (const child of children.flat(Infinity)) if (child || child === 0) fragment.append(child);
  element.replaceChildren(fragment);
  return element;
}

// As `replace`, but the keyboard stays on the control with the same `data-key`, or else near it.
function redraw(element, ...children) {
  const focused = element.contains(document.activeElement) && document.activeElement;
  replace(element, children);
  if (!focused) return;
  const controls = [...element.querySelectorAll("[data-key]")];
  const successor = controls.find((control) => control.dataset.key === focused.dataset.key);
  if (!successor) element.tabIndex = -1;
  (successor ?? element).focus({ preventScroll: true });
}

const html = (tag, attributes = {}, ...children) => filled(document.createElement(tag), attributes, children);

const svg = (tag, attributes = {}, ...children) =>
  filled(document.createElementNS(byId("map").namespaceURI, tag), attributes, children);

const jump = (text, click) => html("button", { class: "jump", "data-key": text, click }, text);
const quiet = (...text) => html("p", { class: "quiet" }, text);
const swatch = (kind) => html("span", { class: `swatch ${kind}` });
const flagged = (isBad, text) => (isBad ? html("span", { class: "bad" }, text) : text);

// `options` maps each key to its label.
function showChoices(element, options, current, choose) {
  const buttons = Object.entries(options).map(([key, label]) =>
    html("button", { "aria-pressed": key === current, "data-key": key, click: () => choose(key) }, label),
  );
  redraw(element, buttons);
}

// A column has a `title`, a `cell(item)`, and perhaps a `kind` for its style and a `sorted` direction.
function table(columns, items, { pick, current } = {}) {
  const heading = (column) =>
    html("th", { class: column.kind ?? null, "aria-sort": column.sorted ?? null }, column.title);
  const cell = (column, item) => html("td", { class: column.kind ?? null }, column.cell(item));
  const picking = (item) => ({
    tabindex: 0,
    "data-key": `row ${item}`,
    "aria-current": item === current,
    click: () => pick(item),
    keydown: (event) => event.key === "Enter" && pick(item),
  });
  const row = (item) =>
    html(
      "tr",
      pick ? picking(item) : {},
      columns.map((column) => cell(column, item)),
    );
  return html(
    "table",
    {},
    html("thead", {}, html("tr", {}, columns.map(heading))),
    html("tbody", {}, items.map(row)),
  );
}
