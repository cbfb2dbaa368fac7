// The list of Environments.

import { badges, bar, byId, html, show, table } from "./dom.js";

const AT_REST = ["Succeeded", "Ready", "Empty"];

/**
 * Those in trouble come first, then those on the move.
 * @param {Summary} summary
 */
const rank = ({ phase, isStalled }) => (isStalled || phase === "Failed" ? 0 : AT_REST.includes(phase) ? 2 : 1);

/** @param {Summary} summary */
function traffic({ shares }) {
  const fills = shares.map(({ role, percent }, index) => ({
    percent,
    kind: role === "Canary" ? "colour-1" : `colour-${index && index + 1}`,
  }));
  const words = shares.map(({ label, percent }) =>
    html("span", { class: "line" }, shares.length > 1 ? `${label} ${percent}%` : label),
  );
  return html("span", { class: "shares" }, shares.length > 1 && bar(fills), ...words);
}

/**
 * @param {Summary[]} environments
 * @param {Link} link
 */
export function showList(environments, link) {
  const wanted = /** @type {HTMLInputElement} */ (byId("filter")).value.trim().toLowerCase();
  const found = environments.filter((one) => `${one.namespace}/${one.name} ${one.phase}`.toLowerCase().includes(wanted));
  if (found.length === 0) {
    const place = link.namespace ? `namespace ${link.namespace}. Start the dashboard with -A to see all` : "any namespace";
    const words = environments.length > 0 ? "No Environment matches the filter." : `There is no Environment in ${place}.`;
    return show("environments", html("p", { class: "quiet" }, words));
  }
  const rows = found.sort((a, b) => rank(a) - rank(b)).map((one) => [
    html("a", { id: `open:${one.namespace}/${one.name}`, class: "strong", href: `#${one.namespace}/${one.name}` }, one.name),
    link.namespace === null && one.namespace,
    badges(one),
    `${one.ready} of ${one.demand}`,
    traffic(one),
    html("span", { class: "quiet" }, one.message),
  ]);
  show("environments", table(["Name", "Namespace", "Phase", "Ready", "Traffic", "Message"], rows));
}
