// The orders that last: a schedule, the temperatures of a tank or building, and being away.

import { command } from "./api.js";
import { byId, show } from "./dom.js";
import { degrees, energy, figure, HOUR_MS, sentence, wall, when } from "./format.js";
import { daysText, editPeriods } from "./periods.js";
import { outcome } from "./toast.js";

const TIME = { type: "time", required: true };
const USUAL_ABSENCE_MS = 7 * 24 * HOUR_MS;

export function scheduleText({ daily, daily_is_changed }) {
  const window = (one) => `${daysText(one.days)} from ${one.from} to ${one.by}${one.energy_kwh ? `, ${energy(one.energy_kwh)}` : ""}`;
  return `${daily.length ? `scheduled ${daily.map(window).join("; ")}` : "no schedule"}${daily_is_changed ? ", in place of the site file's" : ""}`;
}

export function showAway({ away, time, appliances, heat }) {
  byId("go-away").hidden = !Object.keys({ ...appliances, ...heat }).length;
  byId("absence").hidden = !away;
  show(byId("absence").querySelector("b"), away && `Away until ${when(away.until, time)}`);
}

// `ask` opens a dialog and sends its form; `done` ends an order that needs none.
export function settingOrders(known, ask, done) {
  const isReset = (submitter) => submitter?.hasAttribute("data-reset");
  return {
    schedule(name, button) {
      const [dialog, one] = [byId("schedule"), known.status.appliances[name]];
      const kwh = { type: "number", min: 0.001, step: "any", inputmode: "decimal", placeholder: figure(one.usual_kwh, 0, 2) };
      const fields = { from: ["From", TIME], by: ["Done by", TIME], energy_kwh: ["kWh", kwh] };
      const windows = editPeriods(dialog, "Window", fields, one.daily, { from: "08:00", by: "18:00" });
      dialog.querySelector("[data-reset]").hidden = !one.daily_is_changed;
      ask(dialog, `Schedule of ${name}`, button, async (_, submitter) => {
        const reply = await command("POST", "schedules", { appliance: name, ...(isReset(submitter) ? { reset: true } : { daily: windows() }) });
        return outcome(`${name}: ${scheduleText(reply)}`, reply.warning);
      });
    },

    temperatures(name, button) {
      const [dialog, set] = [byId("temperatures"), known.status.heat[name].temperatures];
      const [[min, max], { min_c, max_c }] = [set.range_c, dialog.querySelector("form").elements];
      const celsius = { type: "number", min, max, step: "any", placeholder: "As usual" }; // no inputmode: its keypad has no minus
      Object.assign(min_c, { min, max, value: set.min_c });
      Object.assign(max_c, { min, max, value: set.max_c });
      const fields = { from: ["From", TIME], to: ["To", TIME], min_c: ["Lowest °C", celsius], max_c: ["Highest °C", celsius] };
      const bands = editPeriods(dialog, "Period", fields, set.bands, { from: "22:00", to: "06:00" });
      show(byId("range"), `Edge keeps it between the two, and picks the cheapest times. They can be from ${figure(min, 0, 1)} to ${degrees(max, 0)}.`);
      dialog.querySelector("[data-reset]").hidden = !set.is_changed;
      ask(dialog, `Temperatures of ${name}`, button, async (_, submitter) => {
        const wanted = isReset(submitter) ? { reset: true } : { min_c: min_c.valueAsNumber, max_c: max_c.valueAsNumber, bands: bands() };
        const { temperatures: now, warning } = await command("POST", "temperatures", { name, ...wanted });
        return outcome(`${name} is usually kept from ${figure(now.min_c, 0, 1)} to ${degrees(now.max_c, 0)}`, warning);
      });
    },

    away(_, button) {
      const { away, time } = known.status;
      const { until } = byId("away").querySelector("form").elements;
      until.value = away ? away.until.slice(0, 16) : `${wall(Date.parse(time) + USUAL_ABSENCE_MS).date}T16:00`;
      ask(byId("away"), "Away", button, async () => {
        const { away, notes, warning } = await command("POST", "away", { until: until.value });
        return outcome([`Away until ${when(away.until, time)}`, ...notes].join("; "), warning);
      });
    },

    async back(_, button) {
      const { warning } = await command("POST", "away", { end: true });
      await done(button, ...outcome("Schedules and temperatures are as usual again", warning));
    },
  };
}
