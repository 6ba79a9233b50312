// Polls the controller, hands what it learns to each part of the page, and says when that is stale.

import { hasToken, read, setToken } from "./api.js";
import { showChart } from "./chart.js";
import { byId, show } from "./dom.js";
import { showEquipment } from "./equipment.js";
import { showFlows } from "./flows.js";
import { sentence, setSite, wall } from "./format.js";
import { showHealth } from "./health.js";
import { showLimits } from "./limits.js";
import { showMoney } from "./money.js";
import { takeOrders } from "./orders.js";
import { lastEnds, SHOWN_SESSIONS, showSessions } from "./sessions.js";
import { showAway } from "./settings.js";
import { showSummary } from "./summary.js";
import { showUsage, usagePath } from "./usage.js";

const POLL_MS = 2000;
const PLAN_MS = 10_000;
const STALLED_CYCLES = 3;
const STALLED_MS = 8000;

const known = { site: null, status: null, plan: null, history: null, bills: null, usage: null, sessions: null, troubles: {} };
const askedAt = {}; // for each slow part, the state of things when it was last fetched
const [main, login] = [document.querySelector("main"), byId("login")];
const signIn = login.querySelector("form").elements;
let movedAt = 0; // when the controller's time last changed, on the browser's steady clock
let wasLost = true;
let polls = 0;
let siteBasis;

function setStale(cause) {
  const since = known.status && wall(known.status.time);
  const text = cause && `${sentence(cause)}.${since ? ` What you see is stale: it is from ${since.weekday} ${since.clock}.` : ""}`;
  byId("stale").hidden = !cause;
  show(byId("stale"), text);
  document.body.classList.toggle("stale", Boolean(cause));
}

function askForToken(error) {
  show(login.querySelector(".error"), error);
  setToken(null);
  setStale(null);
  document.querySelector("dialog[open]")?.close();
  main.hidden = byId("health").hidden = true;
  login.hidden = false;
  signIn.token.focus();
}

function showSlowParts() {
  if (!known.status) return;
  showChart(known);
  showMoney(known);
  showUsage(known);
  showSessions(known);
}

async function fetchIfDue(part, path, basis) {
  if (askedAt[part] === basis) return;
  askedAt[part] = basis;
  try {
    const answer = await read(path);
    if (askedAt[part] !== basis) return; // the reader has picked another period meanwhile
    known[part] = answer;
    known.troubles[part] = null;
  } catch (error) {
    known.troubles[part] = error.message;
    askedAt[part] = null;
  }
  showSlowParts();
}

function showStatus(status, site) {
  if (status.time !== known.status?.time) movedAt = performance.now();
  Object.assign(known, { status, site });
  setSite(site, status.time);
  main.hidden = false;
  byId("logout").hidden = !hasToken();
  for (const part of [showSummary, showFlows, showAway, showEquipment, showLimits, showHealth]) part(status, site);
  showSlowParts();
  const isStalled = performance.now() - movedAt > STALLED_MS + STALLED_CYCLES * 1000 * status.cycle_seconds;
  setStale(isStalled && "the controller has stopped reading the site");
}

async function refresh() {
  const poll = ++polls;
  let status, site, basis;
  try {
    status = await read("status");
    // A restart or a reload may have brought new settings.
    basis = JSON.stringify([Object.keys(status.pv), Object.keys(status.batteries), status.time.slice(0, 16)]);
    site = wasLost || basis !== siteBasis ? await read("site") : known.site;
  } catch (error) {
    if (poll !== polls) return;
    wasLost = true;
    if (error.status === 401) askForToken(hasToken() && "That token was not accepted.");
    else setStale(error.status ? error.message : "the controller does not answer");
    return;
  }
  if (poll !== polls) return; // a later one, which followed a command, knows better
  [wasLost, siteBasis] = [false, basis];
  showStatus(status, site);
  const minute = status.time.slice(0, 16);
  const back = byId("back").value;
  fetchIfDue("plan", "plan", `${minute} ${JSON.stringify(status.events.at(-1))} ${Math.floor(performance.now() / PLAN_MS)}`);
  fetchIfDue("history", `history?hours=${back}`, `${minute} ${back}`);
  fetchIfDue("bills", "bills", minute);
  const usage = usagePath(status.time);
  if (!byId("usage-card").hidden) fetchIfDue("usage", usage, `${minute} ${usage}`);
  if (Object.keys(status.appliances).length) fetchIfDue("sessions", `sessions?limit=${SHOWN_SESSIONS}`, lastEnds(status));
}

async function keepPolling() {
  try {
    if (login.hidden && !document.hidden) await refresh();
  } finally {
    setTimeout(keepPolling, POLL_MS);
  }
}

login.addEventListener("submit", (event) => {
  event.preventDefault();
  setToken(signIn.token.value.trim(), signIn.remember.checked);
  signIn.token.value = "";
  login.hidden = true;
  refresh();
});
byId("logout").addEventListener("click", () => {
  setToken(null);
  location.reload();
});
byId("back").value = innerWidth < 700 ? "6" : "24";
for (const id of ["back", "usage-period"]) byId(id).addEventListener("change", refresh);
byId("period").addEventListener("change", showSlowParts);
addEventListener("resize", showSlowParts);
document.addEventListener("visibilitychange", () => login.hidden && !document.hidden && refresh());
takeOrders(known, refresh);
keepPolling();
