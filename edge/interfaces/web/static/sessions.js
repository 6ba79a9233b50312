// Each car's stays, and each other appliance's jobs.

import { byId, html, quiet, show, table } from "./dom.js";
import { count, energy, money, percent, wall, when } from "./format.js";

export const SHOWN_SESSIONS = 50;

const cost = (one) => `${one.is_estimate ? "~" : ""}${money(one.cost)}`;

export function soFar(one) {
  return one?.energy_kwh > 0 && `so far ${energy(one.energy_kwh)}, ${percent(one.solar_percent)} solar, for ${cost(one)}`;
}

function span({ start, end }, now) {
  if (!end) return `since ${when(start, now)}`;
  return `${when(start, now)} to ${wall(end).date === wall(start).date ? wall(end).clock : when(end, now)}`;
}

function sessionTable(sessions, now) {
  const line = (one) =>
    html(
      "tr",
      {},
      html("th", { scope: "row" }, html("b", {}, one.appliance), quiet(`${span(one, now)}, ${count(one.starts, "start")}`)),
      [energy(one.energy_kwh), percent(one.solar_percent), cost(one)].map((text) => html("td", {}, text)),
    );
  const heads = ["What and when", "Energy", "Solar", "Cost"].map((text) => html("th", { scope: "col" }, text));
  return table(heads, sessions.map(line));
}

// Changes when a session ends, and with it the list.
export const lastEnds = (status) => Object.values(status.appliances).map((one) => one.last_session?.start).join();

export function showSessions({ sessions, status, troubles }) {
  const appliances = Object.values(status.appliances);
  // The running ones come from the status, which is newer.
  const rows = [...appliances.map((one) => one.session).filter(Boolean), ...(sessions?.sessions.filter((one) => one.end) ?? [])];
  byId("sessions-card").hidden = !appliances.length;
  show(
    byId("sessions"),
    troubles.sessions && quiet(`Not up to date: ${troubles.sessions}.`),
    rows.length ? sessionTable(rows, status.time) : !troubles.sessions && quiet(sessions ? "Nothing has run yet." : "Loading…"),
  );
}
