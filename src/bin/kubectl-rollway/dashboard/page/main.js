// Asks the plugin once a second, and shows the list or the Environment that the address names.

import { showActions } from "./actions.js";
import { showDetail } from "./detail.js";
import { byId, clock, html, show } from "./dom.js";
import { showList } from "./list.js";

const REFRESH = 1000;
const PATIENCE = 10_000;

/** Such as `shop/web`, or nothing for the list. */
const chosen = () => location.hash.match(/^#([a-z0-9-]+\/[a-z0-9][a-z0-9.-]*)$/)?.[1];

/** @type {Reply | undefined} */
let reply;
/** Counts the questions, so that a late answer is dropped. */
let asked = 0;

/** @param {string | null} trouble */
function showTrouble(trouble) {
  document.body.classList.toggle("lost", trouble !== null);
  byId("trouble").hidden = trouble === null;
  show("trouble", trouble);
  show("link", html("span", { class: "dot" }), trouble === null ? "Live" : "Not connected");
}

/** @param {string | null} ownTrouble Why the plugin was not heard. */
function render(ownTrouble) {
  const { link, environments, summary, detail } = reply ?? {};
  const since = link ? ` This is how things stood at ${clock(link.heardAt)}.` : "";
  const trouble = ownTrouble ?? (link?.trouble ? `Lost the cluster: ${link.trouble}.` : null);
  showTrouble(trouble && `${trouble}${since} Trying again.`);
  byId("list").hidden = !environments;
  byId("detail").hidden = !link || Boolean(environments);
  if (!link) return;
  show("place", `${link.namespace ?? "all namespaces"} on ${link.cluster}`);
  if (environments) {
    showList(environments, link);
  } else {
    showDetail(chosen() ?? "", summary ?? null, detail ?? null, Date.parse(link.trouble ? link.heardAt : link.now));
    showActions(chosen() ?? "", detail ?? null, trouble === null, refresh);
  }
  document.title = summary ? `${summary.name}: ${summary.phase} · Rollway` : "Rollway";
}

async function refresh() {
  const question = ++asked;
  const path = ["environments", chosen() ?? []].flat().join("/");
  const answer = await fetch(path, { signal: AbortSignal.timeout(PATIENCE) })
    .then((response) => (response.ok ? response.json() : undefined))
    .catch(() => undefined);
  if (question !== asked) return;
  reply = answer ?? reply;
  render(answer ? null : "Lost the plugin: run kubectl rollway dashboard again, and open its new address.");
}

async function follow() {
  await refresh().finally(() => setTimeout(follow, REFRESH));
}

addEventListener("hashchange", async () => {
  reply = undefined;
  show("answer");
  await refresh();
  byId(chosen() ? "name" : "list-title").focus();
});
byId("filter").addEventListener("input", () => reply?.environments && showList(reply.environments, reply.link));
await follow();
