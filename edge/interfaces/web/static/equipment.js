// Each thing that is steered: what it is told beside what it does, why, and its buttons.

import { byId, html, show } from "./dom.js";
import { BATTERY_MODES, count, energy, JOB_MODES, percent, power, sentence, when } from "./format.js";
import { soFar } from "./sessions.js";
import { batteryDoing, isHeldBack } from "./summary.js";

const onOff = (isOn, watts) => (isOn == null ? "unknown" : !isOn ? "off" : watts ? `on, ${power(watts)}` : "on");

// Buttons are hidden and never left out, so that none takes the place of another that has the focus.
function button(order, name, label, isShown = true) {
  const attributes = { "data-order": order, "data-name": name, "aria-label": `${label}: ${name}`, hidden: !isShown };
  return html("button", attributes, label);
}

function row({ kind, name, tag, isActive, notes, commanded, measured, differs, buttons, modes }) {
  const state = (label, text, isOdd) =>
    html("div", { class: isOdd && "differs" }, html("dt", {}, label), html("dd", {}, sentence(text)));
  return html(
    "li",
    { class: `${kind}${isActive ? " active" : ""}` },
    html(
      "div",
      { class: "what" },
      html("b", {}, name),
      tag && html("span", { class: "tag" }, tag),
      html("p", { class: "quiet" }, notes.filter(Boolean).map((note) => `${sentence(note)}.`).join(" ")),
      modes,
    ),
    html("dl", {}, state("Commanded", commanded), state(differs ? "Measured ≠" : "Measured", measured, differs)),
    html("div", { class: "buttons" }, buttons),
  );
}

export function holdButtons(name, hold, isAble = true) {
  return [button("hold", name, "Hold", !hold && isAble), button("release", name, "Release", Boolean(hold))];
}

function modeButtons(name, { mode, modes }) {
  const choice = (one) => {
    const { label, meaning } = JOB_MODES[one];
    const attributes = { "data-order": "mode", "data-name": name, "data-mode": one, title: sentence(meaning) };
    return html("button", { ...attributes, "aria-label": `${label}: ${name}`, "aria-pressed": String(one === mode) }, label);
  };
  return modes.length > 1 && html("div", { class: "modes", role: "group", "aria-label": `Mode of ${name}` }, modes.map(choice));
}

function battery(name, one, now) {
  const watts = { charge: one.lowest_w, discharge: one.highest_w }[one.mode];
  return row({
    kind: "battery",
    name,
    tag: `battery, ${percent(one.soc_percent)}`,
    isActive: Math.abs(one.power_w) >= 50,
    notes: [
      one.hold && `held until ${when(one.hold.until, now)}: ${BATTERY_MODES[one.hold.state]}`,
      one.reason !== "held" && one.why,
      one.mode && one.confirmed === false && "the device has not confirmed the command",
    ],
    commanded: one.mode ? `${BATTERY_MODES[one.mode]}${watts ? `, ${power(watts)}` : ""}` : "nothing",
    measured: batteryDoing(one).replace(" at ", ", "),
    differs: one.mode && one.confirmed === false,
    buttons: holdButtons(name, one.hold, one.can_hold.length > 0),
  });
}

function appliance(name, one, job, now) {
  return row({
    kind: "job",
    name,
    tag: [one.plugged && "plugged in", one.level_percent != null && percent(one.level_percent), one.phases && count(one.phases, "phase")]
      .filter(Boolean)
      .join(", "),
    modes: modeButtons(name, one),
    isActive: one.measured_on,
    notes: [
      one.hold && `held ${one.hold.state} until ${when(one.hold.until, now)}`,
      job?.may_end_short && `up to ${energy(job.remaining_kwh)} more, as the sun allows`,
      job && !job.may_end_short && `${energy(job.remaining_kwh)} to go${job.deadline ? `, by ${when(job.deadline, now)}` : ""}`,
      one.reason !== "held" && one.why,
      job?.next_start && !one.commanded_on && `planned for ${when(job.next_start, now)}`,
      soFar(one.session),
      one.plugged !== false && one.level_error && `its level is not known: ${one.level_error}`,
    ],
    commanded: onOff(one.commanded_on, one.commanded_w),
    measured: onOff(one.measured_on, one.power_w),
    differs: one.measured_on !== one.commanded_on,
    buttons: [
      button("cancel", name, "Cancel", Boolean(job)),
      button("request", name, job ? "Change" : "Start"),
      holdButtons(name, one.hold),
    ],
  });
}

function inverter(name, one) {
  return row({
    kind: "sun",
    name,
    tag: "solar",
    isActive: one.power_w >= 50,
    notes: [
      one.limit_w != null && !isHeldBack(one) ? `it runs freely; above its limit ${one.why}` : one.why,
      one.confirmed === false && "the device has not confirmed the command",
    ],
    commanded: one.limit_w == null ? "no limit" : `up to ${power(one.limit_w)}`,
    measured: one.power_w == null ? "unknown" : power(one.power_w),
    differs: one.confirmed === false,
  });
}

function generator({ commanded_on, running, why }) {
  const states = { commanded: onOff(commanded_on), measured: onOff(running), differs: commanded_on !== running };
  return row({ kind: "grid", name: "Generator", isActive: running, notes: [why], ...states });
}

// A device that has fallen silent drops out of the status, but must keep its row.
function silent(kind, name, tag) {
  return row({ kind, name, tag, notes: ["it is not being read"], commanded: "nothing", measured: "unknown", differs: true });
}

export function showEquipment(status, site) {
  const jobs = new Map(status.jobs.map((job) => [job.appliance, job]));
  const { batteries, pv, time } = status;
  const rows = [
    site.batteries.map((name) => (batteries[name] ? battery(name, batteries[name], time) : silent("battery", name, "battery"))),
    Object.entries(status.appliances).map(([name, one]) => appliance(name, one, jobs.get(name), time)),
    site.pv.map((name) => (pv[name] ? inverter(name, pv[name]) : silent("sun", name, "solar"))),
    status.generator ? [generator(status.generator)] : [],
  ].flat();
  byId("steering").hidden = !rows.length;
  show(byId("equipment"), rows);
}
