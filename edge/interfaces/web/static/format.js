// Figures and times as people read them. Times are the site's, wherever the browser is.

export const HOUR_MS = 3_600_000;
export const UNKNOWN = "–";

let wallFormat, currency;

export function setSite(site, statusTime) {
  const fields = { weekday: "short", year: "numeric", month: "2-digit", day: "2-digit", hour: "2-digit", minute: "2-digit" };
  const inZone = (timeZone) => new Intl.DateTimeFormat("en-GB", { ...fields, hourCycle: "h23", timeZone });
  try {
    wallFormat = inZone(site.timezone);
  } catch {
    wallFormat = inZone(statusTime.slice(-6)); // a zone newer than the browser: its present offset
  }
  currency = site.currency;
}

export function wall(moment) {
  const parts = Object.fromEntries(wallFormat.formatToParts(new Date(moment)).map(({ type, value }) => [type, value]));
  return { ...parts, date: `${parts.year}-${parts.month}-${parts.day}`, clock: `${parts.hour}:${parts.minute}` };
}

export function calendar(date, fields = { weekday: "short", day: "numeric", month: "short" }) {
  return new Date(date).toLocaleDateString("en-GB", { ...fields, timeZone: "UTC" });
}

export const dayBefore = (date) => new Date(Date.parse(date) - 24 * HOUR_MS).toISOString().slice(0, 10);

function near(date, clock, now) {
  const days = (Date.parse(date) - Date.parse(wall(now).date)) / (24 * HOUR_MS);
  if (days === 0) return clock;
  if (days === 1) return `${clock} tomorrow`;
  return `${Math.abs(days) < 7 ? calendar(date, { weekday: "short" }) : calendar(date)} ${clock}`;
}

// As short as is clear from `now`.
export function when(moment, now) {
  const { date, clock } = wall(moment);
  return near(date, clock, now);
}

// Shortens the times in the controller's words likewise. It writes "02:00 on 2026-06-02", in the site's zone.
export const spoken = (text, now) => text.replace(/(\d\d:\d\d) on (\d{4}-\d\d-\d\d)/g, (_, clock, date) => near(date, clock, now));

export function figure(value, digits, mostDigits = digits) {
  if (value == null) return UNKNOWN;
  const rounded = Number(value.toFixed(mostDigits)) + 0; // never "-0.0"
  return rounded.toLocaleString("en-GB", { minimumFractionDigits: digits, maximumFractionDigits: mostDigits }).replace("-", "−");
}

const withUnit = (text, unit) => (text === UNKNOWN || !unit ? text : `${text}\u00a0${unit}`);

export const kilowatts = (kw) => withUnit(figure(kw, Math.abs(kw) >= 100 ? 0 : 1), "kW");
export const power = (watts) => kilowatts(watts == null ? null : Math.abs(watts) / 1000);
export const energy = (kwh) => withUnit(figure(kwh, 1, kwh < 1 ? 2 : 1), "kWh");
export const percent = (value) => withUnit(figure(value, 0), "%");
export const degrees = (value, digits = 1) => withUnit(figure(value, digits, 1), "°C");
export const money = (value) => withUnit(figure(value, 2), currency);
export const priceUnit = () => (currency ? `${currency}/kWh` : "per kWh");
export const price = (value) => withUnit(figure(value, 2, 3), priceUnit());
export const sentence = (text) => text.charAt(0).toUpperCase() + text.slice(1);
export const count = (n, noun) => `${n} ${noun}${n === 1 ? "" : "s"}`;

export function duration(seconds) {
  if (seconds < 120) return `${Math.round(seconds)} s`;
  return seconds < 7200 ? `${Math.round(seconds / 60)} min` : `${Math.round(seconds / 3600)} h`;
}

export const JOB_MODES = {
  planned: { label: "Planned", meaning: "gets all its energy by the deadline, at the least cost" },
  solar: { label: "Solar", meaning: "takes only surplus, and may end short" },
  "min-solar": { label: "Min + solar", meaning: "takes at least its lowest power, and surplus on top" },
};

export const BATTERY_MODES = {
  auto: "follow the load",
  idle: "rest",
  "no-discharge": "do not discharge",
  "no-charge": "do not charge",
  charge: "charge",
  discharge: "discharge",
};
