// Builds the page of nodes. A string only ever becomes a text node, so nothing from the cluster is read as markup.

/**
 * @template {Element} E
 * @param {E} element
 * @param {Record<string, string | number>} attributes
 * @param {Child[]} children
 */
function filled(element, attributes, children) {
  Object.entries(attributes).forEach(([name, value]) => element.setAttribute(name, String(value)));
  element.append(...children.flatMap((child) => child || []));
  return element;
}

/** @type {(tag: string, attributes: Record<string, string | number>, ...children: Child[]) => HTMLElement} */
export const html = (tag, attributes, ...children) => filled(document.createElement(tag), attributes, children);

/** @type {(tag: string, attributes: Record<string, string | number>, ...children: Child[]) => SVGElement} */
export const svg = (tag, attributes, ...children) =>
  filled(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

/** @param {string} id */
export function byId(id) {
  const element = document.getElementById(id);
  if (!element) throw new Error(`the page has no #${id}`);
  return element;
}

/**
 * Replaces what an element shows, unless it is the same. That keeps a selection, and the focus stays on its id.
 * @param {string} id
 * @param {...Child} children
 */
export function show(id, ...children) {
  const element = byId(id);
  const next = filled(/** @type {Element} */ (element.cloneNode()), {}, children);
  if (next.isEqualNode(element)) return;
  const focused = element.contains(document.activeElement) ? document.activeElement?.id : undefined;
  element.replaceChildren(...next.childNodes);
  if (focused) (document.getElementById(focused) ?? byId("name")).focus({ preventScroll: true });
}

/**
 * On a narrow screen each row becomes a block, and each cell gets its heading beside it.
 * @param {string[]} headings
 * @param {Child[][]} rows
 */
export function table(headings, rows) {
  const columns = headings.map((_, column) => column).filter((column) => rows.some((row) => row[column]));
  /** @param {Child[]} row */
  const cells = (row) => columns.map((column) => html("td", { "data-heading": headings[column] }, row[column]));
  return html(
    "table",
    {},
    html("thead", {}, html("tr", {}, ...columns.map((column) => html("th", { scope: "col" }, headings[column])))),
    html("tbody", {}, ...rows.map((row) => html("tr", {}, ...cells(row)))),
  );
}

/** @type {Record<string, string>} */
const TONES = {
  Succeeded: "good", Ready: "good", Passed: "good",
  Releasing: "busy", RampingUp: "busy", Promoting: "busy", Scaling: "busy", Draining: "busy",
  Pending: "waiting", Paused: "waiting", RampingDown: "waiting", Waiting: "waiting",
  Failed: "bad", Stalled: "bad", Degraded: "bad", Unreadable: "bad",
};

/**
 * @param {string} word
 * @param {string} [otherwise] The tone of a word that has none of its own.
 */
export function badge(word, otherwise = "plain") {
  return html("span", { class: `badge ${Object.hasOwn(TONES, word) ? TONES[word] : otherwise}` }, word);
}

/** @param {Summary} summary */
export function badges({ phase, isStalled }) {
  return html("span", { class: "badges" }, badge(phase), isStalled && TONES[phase] !== "bad" && badge("Stalled"));
}

/** @param {{percent: number, kind: string}[]} parts */
export function bar(parts) {
  const fills = parts.map(({ percent, kind }) => {
    const fill = html("span", { class: kind });
    fill.style.width = `${percent}%`;
    return fill;
  });
  return html("span", { class: "bar", "aria-hidden": "true" }, ...fills);
}

/**
 * In its two largest units, such as 3m 05s.
 * @param {number} milliseconds
 */
export function span(milliseconds) {
  const seconds = Math.max(0, Math.round(milliseconds / 1000));
  /** @type {(whole: number, unit: string, rest: number, smaller: string) => string} */
  const two = (whole, unit, rest, smaller) =>
    `${Math.floor(whole)}${unit}` + (rest >= 1 ? ` ${String(Math.floor(rest)).padStart(2, "0")}${smaller}` : "");
  if (seconds < 60) return `${seconds}s`;
  return seconds < 3600 ? two(seconds / 60, "m", seconds % 60, "s") : two(seconds / 3600, "h", (seconds % 3600) / 60, "m");
}

/** @param {string | number} time */
export const clock = (time) => new Date(time).toLocaleTimeString([], { hourCycle: "h23" });

/** @param {string} time */
export const date = (time) => `${new Date(time).toLocaleDateString([], { month: "short", day: "numeric" })}, ${clock(time)}`;
