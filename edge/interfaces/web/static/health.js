// Whether all is well and, for the installer, which device is unwell, and what happened lately.

import { byId, html, quiet, show } from "./dom.js";
import { count, duration, figure, power, sentence, when } from "./format.js";

const isUnwell = (device) => !device.online || Boolean(device.error);

function deviceRow([name, device]) {
  const silence = device.silent_s == null ? "No answer yet" : `Silent for ${duration(device.silent_s)}`;
  const [kind, state] = !device.online ? ["bad", silence] : device.error ? ["warn", "Has errors"] : ["good", "Online"];
  return row(name, device.title, kind, state, device.error);
}

function row(name, title, kind, state, error) {
  return html(
    "li",
    {},
    html("div", {}, html("b", {}, name), quiet(title)),
    html("span", { class: `pill ${kind}` }, state),
    error && html("p", { class: "error" }, sentence(error)),
  );
}

function circuit([name, { power_w, room_w }]) {
  const flow = power_w == null ? "Its meter is silent" : `Circuit, carrying ${power(power_w)}`;
  if (room_w == null || power_w == null) return row(name, flow, power_w == null ? "warn" : "good", "Circuit");
  return row(name, flow, room_w < 0 ? "bad" : "good", room_w < 0 ? "Overloaded" : `Room for ${power(room_w)}`);
}

function utility({ host, program, connected, error, events, last_poll }, now) {
  const [kind, state] = connected ? ["good", count(events, "event")] : ["warn", error ? "Has errors" : "No answer yet"];
  const polled = last_poll ? `; last answer ${when(last_poll, now)}` : "";
  return row("OpenADR", `${program} at ${host}${polled}`, kind, state, error);
}

function feeder({ name, connected, coordinated, share_kw }) {
  if (coordinated) return row("Feeder", `${name}; this site's share is now ${power(1000 * share_kw)}`, "good", "Coordinated");
  return row("Feeder", `${name}; ${connected ? "the coordinator is silent" : "no broker"}`, "warn", "Planning alone");
}

function phases(meter) {
  const each = (key, digits) => meter.phases.map((phase) => figure(phase[key], digits)).join("\u00a0/\u00a0");
  const text = `${each("voltage_v", 0)}\u00a0V, ${each("current_a", 1)}\u00a0A`;
  return html("li", {}, html("div", {}, html("b", {}, "Phases at the meter"), quiet(text)));
}

function verdict({ problems, dry_run }, unwell) {
  if (problems.length) return [unwell.length ? "bad" : "warn", count(problems.length, "problem"), "#warnings"];
  if (unwell.length) return ["warn", `${count(unwell.length, "device")} with errors`, "#devices-title"];
  return dry_run ? ["warn", "Dry run", "#warnings"] : ["good", "All is well", "#devices-title"];
}

function showVerdict(status, unwell) {
  const [kind, text, href] = verdict(status, unwell);
  show(Object.assign(byId("health"), { hidden: false, className: `pill ${kind}`, href }), text);
}

export function showHealth(status) {
  const devices = Object.entries(status.devices).sort(([, a], [, b]) => isUnwell(b) - isUnwell(a));
  const unwell = devices.filter(([, device]) => isUnwell(device));
  showVerdict(status, unwell);

  const providers = status.providers.map(({ name, error }) =>
    row(name, "Online service", error ? "warn" : "good", error ? "Has errors" : "No errors", error),
  );
  show(byId("devices"), devices.map(deviceRow), providers, status.openadr && utility(status.openadr, status.time), status.feeder && feeder(status.feeder), Object.entries(status.circuits).map(circuit), status.meter?.phases.length > 0 && phases(status.meter));

  const events = status.events.map(({ time, level, text }) =>
    html(
      "li",
      { class: level },
      html("time", { datetime: time }, when(time, status.time)),
      html("span", {}, level === "warning" && html("b", {}, "Warning: "), text),
    ),
  );
  show(byId("events"), events.length ? events.reverse() : html("li", { class: "quiet" }, "Nothing has happened yet."));
}

byId("health").addEventListener("click", () => byId("warnings").querySelector("details")?.setAttribute("open", ""));
