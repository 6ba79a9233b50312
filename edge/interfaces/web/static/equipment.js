// The list of all that is steered. Its order is fixed, so that no button moves from under a finger.

import { byId, html, show } from "./dom.js";
import { IDLE_W } from "./flows.js";
import { BATTERY_MODES, count, energy, JOB_MODES, percent, power, sentence, when } from "./format.js";
import { heatRow } from "./heat.js";
import { button, opened, reasonNotes, row, toldAndMeasured } from "./row.js";
import { soFar } from "./sessions.js";
import { scheduleText } from "./settings.js";

const LONG_LIST = 10; // rows; a longer list is cut short, and can be searched
const FIRST_ROWS = 6;
const UNCONFIRMED = "the device has not confirmed the command";

const [find, showAll] = [byId("find"), byId("show-all")];
let last;

const onOff = (isOn, watts) => (isOn == null ? "unknown" : !isOn ? "off" : watts ? `on, ${power(watts)}` : "on");
const listed = (...parts) => parts.filter(Boolean).join(", ");
const isWallbox = (one) => one.modes.includes("min-solar");

function modeButtons(name, { mode, modes }) {
  const choice = (one) => {
    const { label, meaning } = JOB_MODES[one];
    const attributes = { "data-order": "mode", "data-name": name, "data-mode": one, title: sentence(meaning) };
    return html("button", { ...attributes, "aria-label": `${label}: ${name}`, "aria-pressed": String(one === mode) }, label);
  };
  return modes.length > 1 && html("div", { class: "modes", role: "group", "aria-label": `Mode of ${name}` }, modes.map(choice));
}

function batteryDoing({ power_w }) {
  if (power_w == null) return "not being read";
  return Math.abs(power_w) < IDLE_W ? "resting" : `${power_w > 0 ? "charging" : "discharging"} at ${power(power_w)}`;
}

function battery(name, one, now) {
  const watts = { charge: one.lowest_w, discharge: one.highest_w }[one.mode];
  const differs = one.mode && one.confirmed === false;
  return row({
    kind: "battery",
    name,
    state: listed(name.toLowerCase() !== "battery" && "battery", one.soc_percent != null && percent(one.soc_percent)),
    isActive: Math.abs(one.power_w) >= IDLE_W,
    isOdd: differs,
    notes: [
      batteryDoing(one),
      one.hold && `held until ${when(one.hold.until, now)}: ${BATTERY_MODES[one.hold.state]}`,
      ...reasonNotes(one, null, now),
      differs && UNCONFIRMED,
    ],
    buttons: [button("hold", name, "Hold", !one.hold && one.can_hold.length > 0), button("release", name, "Release", Boolean(one.hold))],
    more: toldAndMeasured(one.mode ? listed(BATTERY_MODES[one.mode], watts && power(watts)) : "nothing", batteryDoing(one), differs),
  });
}

function applianceDoing(one, jobs) {
  if (one.measured_on == null) return "not being read";
  if (one.measured_on) return "running";
  if (one.plugged === false) return "unplugged";
  return one.commanded_on ? "told to run" : jobs.length ? "waiting" : one.plugged ? "plugged in" : "off";
}

// Of an appliance's jobs, the one that Now, Change and Cancel act on.
export const jobToChange = (jobs) => jobs.find((job) => job.origin === "request") ?? jobs[0];

function jobText({ may_end_short, remaining_kwh, deadline, is_queued }, now) {
  const left = `${is_queued ? "then " : ""}${may_end_short ? "up to " : ""}${energy(remaining_kwh)}`;
  return may_end_short ? `${left} more, as the sun allows` : `${left} to go${deadline ? `, by ${when(deadline, now)}` : ""}`;
}

function appliance(name, one, jobs, now, showsModes) {
  const job = jobToChange(jobs);
  const isIdle = !job && one.power_w != null && ["no-job", "no-car"].includes(one.reason);
  const isAtOnce = Boolean(job && !job.deadline && !job.may_end_short);
  const modes = modeButtons(name, one);
  return row({
    kind: "job",
    name,
    state: listed(one.measured_on ? power(one.power_w) : applianceDoing(one, jobs), one.level_percent != null && percent(one.level_percent)),
    isActive: one.measured_on,
    isOdd: one.measured_on == null || one.reason === "not-obeyed",
    notes: [
      one.hold && `held ${one.hold.state} until ${when(one.hold.until, now)}`,
      one.measured_on && !one.commanded_on && "told to stop",
      ...jobs.map((each) => jobText(each, now)),
      ...(isIdle ? [one.next_daily && `next from ${when(one.next_daily.from, now)}`] : reasonNotes(one, jobs[0]?.next_start, now)),
    ],
    buttons: [
      button("now", name, "Now", !one.hold && !isAtOnce),
      button("cancel", name, "Cancel", !one.hold && isAtOnce),
      button("release", name, "Release", Boolean(one.hold)),
      button("request", name, job ? "Change" : "Later"),
    ],
    below: showsModes && modes,
    more: [!showsModes && modes, toldAndMeasured(onOff(one.commanded_on, one.commanded_w), onOff(one.measured_on, one.power_w), one.measured_on !== one.commanded_on)],
    moreNotes: [
      listed(one.plugged && "plugged in", one.phases && count(one.phases, "phase")),
      soFar(one.session),
      scheduleText(one),
      one.plugged !== false && one.level_error && `its level is not known: ${one.level_error}`,
    ],
    moreButtons: [button("cancel", name, "Cancel", Boolean(job && (one.hold || !isAtOnce))), button("schedule", name, "Schedule"), button("hold", name, "Hold")],
  });
}

function inverter(name, one) {
  // An inverter is also given a limit as a precaution, which it may be nowhere near.
  const isHeldBack = one.limit_w != null && one.power_w >= 0.98 * one.limit_w - IDLE_W;
  const differs = one.confirmed === false;
  return row({
    kind: "sun",
    name,
    state: `solar, ${power(one.power_w)}`,
    isActive: one.power_w >= IDLE_W,
    isOdd: differs,
    notes: [isHeldBack && `it is limited: ${one.why}`, differs && UNCONFIRMED],
    more: toldAndMeasured(one.limit_w == null ? "no limit" : `up to ${power(one.limit_w)}`, one.power_w == null ? "unknown" : power(one.power_w), differs),
    moreNotes: [!isHeldBack && (one.limit_w == null ? one.why : `it runs freely; above its limit ${one.why}`)],
  });
}

function generator({ commanded_on, running, why }) {
  const more = toldAndMeasured(onOff(commanded_on), onOff(running), commanded_on !== running);
  return row({ kind: "grid", name: "Generator", state: onOff(running), isActive: running, notes: [why], more });
}

function tally(appliances, jobs) {
  const doings = appliances.map(([name, one]) => applianceDoing(one, jobs(name)));
  return [...new Set(doings)].sort().map((doing) => `${doings.filter((one) => one === doing).length} ${doing}`).join(", ");
}

// Rows are hidden and never left out, so that none takes the place of another that has the focus.
function shorten(rows, isLong) {
  const sought = isLong ? find.value.trim().toLowerCase() : "";
  const isWhole = showAll.getAttribute("aria-expanded") === "true";
  rows.forEach((one, n) => {
    one.hidden = sought ? !one.dataset.row.toLowerCase().includes(sought) : isLong && !isWhole && n >= FIRST_ROWS;
  });
  find.hidden = !isLong;
  showAll.hidden = !isLong || Boolean(sought);
  show(showAll, isWhole ? "Show fewer" : `Show all ${rows.length}`);
}

export function showEquipment(status) {
  last = status;
  const { batteries, pv, time } = status;
  const jobs = (name) => status.jobs.filter((job) => job.appliance === name);
  const [appliances, stores] = [Object.entries(status.appliances), Object.entries(status.heat)];
  const isLong = appliances.length + stores.length > LONG_LIST;
  const applianceRows = (areWallboxes) =>
    appliances.filter(([, one]) => isWallbox(one) === areWallboxes).map(([name, one]) => appliance(name, one, jobs(name), time, areWallboxes && !isLong));
  const rows = [
    applianceRows(true),
    stores.map(([name, one]) => heatRow(name, one, status)),
    applianceRows(false),
    Object.entries(batteries).map(([name, one]) => battery(name, one, time)),
    Object.entries(pv).map(([name, one]) => inverter(name, one)),
    status.generator ? [generator(status.generator)] : [],
  ].flat();
  shorten(rows, isLong);
  byId("steering").hidden = !rows.length;
  show(byId("tally"), isLong && (rows.every((one) => one.hidden) ? "Nothing has that name." : tally(appliances, jobs)));
  show(byId("equipment"), rows);
}

byId("equipment").addEventListener("click", ({ target }) => {
  const key = target.closest("[data-opens]")?.dataset.opens;
  if (!key) return;
  if (!opened.delete(key)) opened.add(key);
  showEquipment(last);
});
find.addEventListener("input", () => showEquipment(last));
showAll.addEventListener("click", () => {
  showAll.setAttribute("aria-expanded", showAll.getAttribute("aria-expanded") === "false");
  showEquipment(last);
  showAll.scrollIntoView({ block: "nearest" });
});
