// Pods and traffic over time, as stacked steps.

import { clock, html, svg } from "./dom.js";

/** @typedef {{from: number, to: number, figures: Figures | null}} Stretch */
/** @typedef {(version: string) => string} ColourOf */
/** @typedef {{kind: string, size: (figures: Figures) => number}} Layer */
/** @typedef {{kind: string, label: string, level: (figures: Figures) => number | null}} Limit */

const COLOURS = 6;
const HEIGHT = 200;
const MARGIN = { left: 40, right: 8, top: 10, bottom: 24 };
/** The time that is shown before a run, and after the last change. */
const AROUND = 10_000;

/** @param {Count} version */
export const versionLabel = ({ name, tag }) => (tag ? `${name} (${tag})` : name);

/**
 * The versions, in the order in which they were first seen.
 * @param {{figures: Figures | null}[]} samples
 */
function versionsIn(samples) {
  const all = samples.flatMap(({ figures }) => figures?.versions ?? []);
  return [...new Map(all.map((version) => [version.name, version])).values()];
}

/**
 * @param {Detail} detail
 * @returns {ColourOf}
 */
export function colours({ timeline, versions }) {
  const names = [...versionsIn(timeline), ...versions].map(({ name }) => name);
  return (name) => `colour-${names.indexOf(name) % COLOURS}`;
}

/**
 * The time from the start of the last run on. At rest it ends soon after the last change, so that hours of nothing do
 * not squeeze the run out of sight.
 * @param {Detail} detail
 * @param {number} now
 * @returns {Stretch[]}
 */
export function stretches({ timeline, startedAt, isRunning }, now) {
  const times = timeline.map(({ at }) => Date.parse(at));
  const lastChange = times[times.length - 1];
  const start = Math.max(times[0], startedAt ? Math.min(Date.parse(startedAt), lastChange) - AROUND : 0);
  const end = Math.max(start + 1000, isRunning || times.length === 1 ? now : Math.min(now, lastChange + AROUND));
  const all = timeline.map(({ figures }, index) => ({
    from: Math.max(times[index], start),
    to: times[index + 1] ?? end,
    figures,
  }));
  return all.filter(({ from, to }) => from < to);
}

/**
 * At most 5 steps of 1, 2 or 5 times a power of ten, up to `most` or just past it: for 13, that is 0, 5, 10 and 15.
 * @param {number} most
 */
function ticksFor(most) {
  const power = 10 ** Math.floor(Math.log10(Math.max(most / 5, 1)));
  const step = power * ([1, 2, 5].find((factor) => most / (factor * power) <= 5) ?? 10);
  return Array.from({ length: Math.ceil(most / step) + 1 }, (_, index) => index * step);
}

/**
 * @param {{drawn: Stretch[], layers: Layer[], limits: Limit[], ticks: number[], unit: string, summary: string}} content
 * @param {HTMLElement} section Whose width it takes, so that its text is never scaled.
 */
function chart({ drawn, layers, limits, ticks, unit, summary }, section) {
  const width = section.clientWidth - 2 * parseFloat(getComputedStyle(section).paddingLeft);
  const [start, end, top] = [drawn[0].from, drawn[drawn.length - 1].to, ticks[ticks.length - 1]];
  /** @param {number} time */
  const x = (time) => Math.round(MARGIN.left + ((time - start) / (end - start)) * (width - MARGIN.left - MARGIN.right));
  /** @param {number} value */
  const y = (value) => Math.round(MARGIN.top + (1 - Math.min(value, top) / top) * (HEIGHT - MARGIN.top - MARGIN.bottom));
  /** @type {(kind: string, draw: (stretch: Stretch) => string | false | null) => SVGElement} */
  const path = (kind, draw) => svg("path", { class: kind, d: drawn.map(draw).filter(Boolean).join("") });
  /** @type {(stretch: Stretch, low: number, high: number) => string | false} */
  const box = ({ from, to }, low, high) => high > low && `M${x(from)} ${y(low)}H${x(to)}V${y(high)}H${x(from)}Z`;
  /** @type {(figures: Figures, count: number) => number} */
  const stacked = (figures, count) => layers.slice(0, count).reduce((sum, { size }) => sum + size(figures), 0);

  const grid = ticks.flatMap((tick) => [
    svg("path", { class: "grid", d: `M${x(start)} ${y(tick) + 0.5}H${x(end)}` }),
    svg("text", { x: x(start) - 6, y: y(tick) + 4, "text-anchor": "end" }, `${tick}${unit}`),
  ]);
  const areas = layers.map(({ kind }, index) =>
    path(`area ${kind}`, (one) => one.figures && box(one, stacked(one.figures, index), stacked(one.figures, index + 1))),
  );
  const lines = limits.map(({ kind, level }) => {
    const levels = drawn.map(({ figures }) => figures && level(figures));
    // One stroke for as long as it lasts, or its dashes would start afresh with each sample.
    const strokes = drawn.map(({ from, to }, index) => {
      const [before, own] = [levels[index - 1] ?? null, levels[index]];
      return own === null ? "" : `${before === null ? "M" : "L"}${x(from)} ${y(own)}H${x(to)}`;
    });
    return svg("path", { class: `limit ${kind}`, d: strokes.join("") });
  });
  const times = /** @type {const} */ ([[start, "start"], [(start + end) / 2, "middle"], [end, "end"]]).map(([time, anchor]) =>
    svg("text", { x: x(time), y: HEIGHT - 6, "text-anchor": anchor }, clock(time)),
  );
  const gaps = path("gap", (one) => !one.figures && box(one, 0, top));
  const attributes = { viewBox: `0 0 ${width} ${HEIGHT}`, role: "img", "aria-label": summary };
  return svg("svg", attributes, gaps, ...areas, ...grid, ...lines, ...times);
}

/**
 * @param {Stretch[]} drawn
 * @param {ColourOf} colourOf
 * @param {{kind: string, label: string}[]} others
 */
function legend(drawn, colourOf, others) {
  const versions = versionsIn(drawn).map((version) => ({ kind: colourOf(version.name), label: versionLabel(version) }));
  const gap = drawn.some(({ figures }) => !figures) ? [{ kind: "gap", label: "not connected" }] : [];
  const entries = [...versions, ...others, ...gap].map(({ kind, label }) =>
    html("li", {}, html("span", { class: `swatch ${kind}` }), label),
  );
  return html("ul", { class: "legend" }, ...entries);
}

/** @type {(name: string, count: (version: Count) => number) => (figures: Figures) => number} */
const of = (name, count) => (figures) => figures.versions.filter((version) => version.name === name).map(count)[0] ?? 0;

/** @type {(drawn: Stretch[], colourOf: ColourOf, section: HTMLElement) => HTMLElement} */
export function podChart(drawn, colourOf, section) {
  const known = drawn.flatMap(({ figures }) => figures ?? []);
  const versions = versionsIn(drawn);
  // The ready pods of all versions are at the bottom, where they can be held against the floor.
  const layers = [
    ...versions.map(({ name }) => ({ kind: colourOf(name), size: of(name, ({ ready }) => ready) })),
    ...versions.map(({ name }) => ({
      kind: `${colourOf(name)} faint`,
      size: of(name, ({ replicas, ready }) => Math.max(0, replicas - ready)),
    })),
  ];
  const levels = /** @type {const} */ (["budget", "floor"]).flatMap((kind) => {
    const last = known.map((figures) => figures[kind]).filter((level) => level !== null).pop();
    const level = (/** @type {Figures} */ figures) => figures[kind];
    return last === undefined ? [] : [{ kind, label: `${kind} ${last}`, level }];
  });
  const peak = Math.max(0, ...known.map((figures) => layers.reduce((sum, { size }) => sum + size(figures), 0)));
  const most = Math.max(1, peak, ...known.map(({ budget, demand }) => budget ?? demand));
  const summary = [`Pods by version over time: at most ${peak}`, ...levels.map(({ label }) => label)].join(", ");
  const content = { drawn, layers, limits: levels, ticks: ticksFor(most * 1.05), unit: "", summary };
  const others = [{ kind: "faint", label: "starting or draining" }, ...levels];
  return html("div", {}, chart(content, section), legend(drawn, colourOf, others));
}

/** @type {(drawn: Stretch[], colourOf: ColourOf, section: HTMLElement) => HTMLElement} */
export function trafficChart(drawn, colourOf, section) {
  const layers = versionsIn(drawn).map(({ name }) => ({ kind: colourOf(name), size: of(name, ({ percent }) => percent) }));
  const summary = "Traffic by version over time. The table of versions has the present shares.";
  const content = { drawn, layers, limits: [], ticks: [0, 25, 50, 75, 100], unit: "%", summary };
  return html("div", {}, chart(content, section), legend(drawn, colourOf, []));
}
