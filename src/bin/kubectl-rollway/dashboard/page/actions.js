// The buttons, and the orders that they give.

import { byId, clock, html, show } from "./dom.js";

/**
 * One with a consequence asks first.
 * @type {Record<Action, {label: string, style: string, consequence?: string}>}
 */
const BUTTONS = {
  Resume: { label: "Resume", style: "primary" },
  Retry: { label: "Retry", style: "primary" },
  Pause: { label: "Pause", style: "" },
  Cancel: { label: "Cancel", style: "", consequence: "The traffic goes back to what served before, within the pod budget." },
  ForceCancel: {
    label: "Force cancel",
    style: "drastic",
    consequence: "All traffic goes back as soon as one old pod is ready. That ignores the budget, and cuts open answers.",
  },
  ForceRollForward: {
    label: "Force forward",
    style: "drastic",
    consequence:
      "All traffic goes to the new version as soon as one of its pods is ready. " +
      "That ignores the budget, the steps and the gates.",
  },
};

let isSending = false;

/**
 * @param {string} question
 * @param {string} label
 * @param {string} consequence
 * @returns {Promise<boolean>}
 */
function confirmed(question, label, consequence) {
  const dialog = /** @type {HTMLDialogElement} */ (byId("confirm"));
  show("question", question);
  show("consequence", consequence);
  show("do", label);
  byId("keep").onclick = () => dialog.close();
  byId("do").onclick = () => dialog.close("yes");
  dialog.returnValue = "";
  dialog.showModal();
  return new Promise((resolve) => {
    dialog.onclose = () => {
      // The event comes late, so that of the last question can arrive while this one is open.
      if (!dialog.open) resolve(dialog.returnValue === "yes");
    };
  });
}

/**
 * @param {string} environment
 * @param {Detail} detail As the page showed it: the order is refused if the target has changed since.
 * @param {Action} action
 */
async function give(environment, detail, action) {
  const { label, consequence } = BUTTONS[action];
  const question = `${label}: ${detail.to} in ${environment}?`;
  if (isSending || (consequence && !(await confirmed(question, `${label} the promotion`, consequence)))) return;
  isSending = true;
  show("answer", html("span", { class: "quiet" }, `${label}: waiting for the operator…`));
  const { isDone, message } = await fetch(`environments/${environment}/${detail.runId}/${action}`, { method: "POST" })
    .then(async (response) => ({ isDone: response.ok, message: String((await response.json()).message) }))
    .catch(() => ({ isDone: false, message: "the plugin did not answer, so the order may or may not have been given" }));
  isSending = false;
  show("answer", html("span", { class: isDone ? "quiet" : "refused" }, `${clock(Date.now())} · ${environment}: ${message}`));
}

/**
 * @param {string} environment
 * @param {Detail | null} detail
 * @param {boolean} isLive
 * @param {() => Promise<void>} refresh
 */
export function showActions(environment, detail, isLive, refresh) {
  const fitting = /** @type {Action[]} */ (Object.keys(BUTTONS)).filter(
    // A wait for approval is in the phase Paused already.
    (action) => detail?.actions.includes(action) && !(action === "Pause" && detail.awaitsApproval),
  );
  const buttons = fitting.map((action) => {
    const label = action === "Resume" && detail?.awaitsApproval ? "Approve" : BUTTONS[action].label;
    return html("button", { id: action, class: BUTTONS[action].style, ...(isLive ? {} : { disabled: "" }) }, label);
  });
  show("actions", ...buttons);
  for (const action of fitting) {
    byId(action).onclick = () => detail && give(environment, detail, action).then(refresh);
  }
}
