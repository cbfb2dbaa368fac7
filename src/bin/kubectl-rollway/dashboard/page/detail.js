// One Environment.

import { colours, podChart, stretches, trafficChart, versionLabel } from "./charts.js";
import { badge, badges, bar, byId, clock, date, html, show, span, table } from "./dom.js";

/**
 * A part with nothing to show is left out.
 * @param {string} id
 * @param {string} title
 * @param {unknown[]} items
 * @param {() => Child} content
 */
function part(id, title, items, content) {
  byId(id).hidden = items.length === 0;
  show(id, ...(items.length > 0 ? [html("h2", {}, title), content()] : []));
}

/**
 * @param {Step} step
 * @param {number} now
 */
function step({ percent, seconds, approval, standing, until }, now) {
  const left = until && Date.parse(until) > now && `${span(Date.parse(until) - now)} more`;
  const stay = left || (approval ? "approval" : seconds ? span(seconds * 1000) : percent === 100 ? "end" : "gates");
  const current = standing === "current" && { "aria-current": "step" };
  return html(
    "li",
    { class: standing, ...current },
    html("strong", {}, `${percent}%`),
    html("span", { class: "quiet" }, stay),
    standing === "passed" && html("span", { class: "tick", role: "img", "aria-label": "passed" }, "✓"),
  );
}

/** @param {Holdup} pod */
function holdup({ name, node, reason, message, command, until }) {
  return html(
    "li",
    {},
    html(
      "div",
      { class: "heading" },
      html("strong", {}, name),
      reason && badge(reason, "bad"),
      node && html("span", { class: "quiet" }, `on ${node}`),
    ),
    message && html("p", {}, until ? `${message}; it stops by ${clock(until)}` : message),
    command && html("code", {}, command),
  );
}

/**
 * @param {Version} version
 * @param {string} colour
 * @returns {Child[]}
 */
function versionRow(version, colour) {
  const name = html("span", { class: "strong" }, html("span", { class: `swatch ${colour}` }), versionLabel(version));
  const share = html("span", { class: "share" }, bar([{ percent: version.percent, kind: colour }]), `${version.percent}%`);
  return [name, version.role, version.state, `${version.ready} of ${version.replicas}`, share, version.requests, version.message];
}

/**
 * @param {Detail} detail
 * @param {number} now
 */
function showParts(detail, now) {
  const { steps, holdups, versions, gates, history } = detail;
  const drawn = stretches(detail, now);
  const colourOf = colours(detail);
  part("steps", "Steps", steps, () => html("ol", { class: "steps" }, ...steps.map((one) => step(one, now))));
  part("pods", detail.hasGroups ? "Groups" : "Pods", drawn, () => podChart(drawn, colourOf, byId("pods")));
  part("traffic", "Traffic", drawn, () => trafficChart(drawn, colourOf, byId("traffic")));
  part("holdups", "Pods that hold things up", holdups, () => html("ul", { class: "holdups" }, ...holdups.map(holdup)));
  part("versions", "Versions", versions, () =>
    table(
      ["Version", "Role", "State", "Ready", "Traffic", "Requests", "What is new"],
      versions.map((version) => versionRow(version, colourOf(version.name))),
    ),
  );
  part("gates", "Gates", gates, () =>
    table(
      ["Gate", "Verdict", "Asked", "Message"],
      gates.map(({ name, verdict, at, message }) => [
        html("strong", {}, name),
        badge(verdict ?? "Not asked"),
        at && clock(at),
        message,
      ]),
    ),
  );
  part("history", "History", history, () =>
    table(
      ["Target", "Phase", "Ended", "Took", "Peak", "Message"],
      history.map((run) => [
        html("strong", {}, run.target),
        badge(run.phase),
        date(run.endedAt),
        span(Date.parse(run.endedAt) - Date.parse(run.startedAt)),
        `${run.peakPercent}%`,
        html("span", { class: "quiet" }, run.message),
      ]),
    ),
  );
}

/**
 * @param {string} environment
 * @param {Summary | null} summary
 * @param {Detail | null} detail
 * @param {number} now
 */
export function showDetail(environment, summary, detail, now) {
  const messages = [summary?.message ?? "There is no such Environment here.", ...(detail?.remarks ?? [])].filter(Boolean);
  show("name", summary?.name ?? environment);
  show("phase", summary && badges(summary));
  show("move", [summary?.namespace, [detail?.from, detail?.to].filter(Boolean).join(" → ")].filter(Boolean).join(" · "));
  show("elapsed", detail?.isRunning && detail.startedAt && ` · ${span(now - Date.parse(detail.startedAt))}`);
  show("message", ...messages.map((message) => html("p", {}, message)));
  byId("message").className = summary?.isStalled || summary?.phase === "Failed" ? "bad" : "";
  byId("parts").hidden = !detail;
  if (detail) showParts(detail, now);
}
