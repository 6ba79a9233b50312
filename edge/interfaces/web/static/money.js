// The bill and the saving.

import { byId, html, quiet, show, table } from "./dom.js";
import { calendar, dayBefore, energy, figure, money, wall } from "./format.js";

function tile(title, bill) {
  return html(
    "div",
    {},
    html("h2", {}, title),
    html("p", { class: `amount ${bill.saving >= 0.005 ? "gain" : ""}` }, money(bill.saving)),
    quiet(`Bill ${money(bill.cost)}; without Edge ${money(bill.uncontrolled_cost)}`),
  );
}

function saved(bills, { time, today: now }) {
  const today = wall(time).date;
  const day = (date) => bills.days.find((bill) => bill.day === date);
  const month = bills.months.at(-1);
  if (!month) {
    const text = "The first figures come within the hour, once a whole slot has been measured.";
    return html("div", {}, html("h2", {}, "Saved"), html("p", { class: "amount" }, "–"), quiet(text));
  }
  const caveat = now?.stored_value >= 0.005 && `This counts ${money(now.stored_value)} of energy stored for later.`;
  return [
    tile(`Saved in ${calendar(month.month, { month: "long" })}`, month),
    day(today) ? tile("Saved so far today", day(today)) : day(dayBefore(today)) && tile("Saved yesterday", day(dayBefore(today))),
    caveat && quiet(caveat),
  ];
}

function billTable(rows, site, now) {
  const flows = site.is_island ? { import_kwh: "Generator" } : { import_kwh: "Bought", export_kwh: "Sold" };
  const columns = Object.entries({ ...flows, ...(site.pv.length && { pv_kwh: "Solar" }) });
  const head = (text, kind) => html("th", { scope: "col", class: kind }, text);
  const line = (bill) => {
    const label = bill.day ? calendar(bill.day) : calendar(bill.month, { month: "long", year: "numeric" });
    const isOpen = wall(now).date.startsWith(bill.day ?? bill.month);
    const note = isOpen ? "so far" : bill.day && bill.measured_hours < 22.5 && `${figure(bill.measured_hours, 0, 1)} h`;
    return html(
      "tr",
      {},
      html("th", { scope: "row" }, label, note && html("span", { class: "tag" }, note)),
      columns.map(([key]) => html("td", { class: "extra" }, energy(bill[key]))),
      html("td", {}, figure(bill.cost, 2)),
      html("td", {}, figure(bill.uncontrolled_cost, 2)),
      html("td", { class: bill.saving >= 0.005 && "gain" }, html("b", {}, money(bill.saving))),
    );
  };
  const heads = [head("When"), columns.map(([, text]) => head(text, "extra")), head("Bill"), head("Without Edge"), head("Saved")];
  return table(heads, rows.map(line).reverse());
}

export function showMoney({ bills, status, site, troubles }) {
  if (!bills) {
    const text = troubles.bills ? `The bill is not known: ${troubles.bills}.` : "Loading…";
    show(byId("saved"), html("div", {}, html("h2", {}, "Saved"), quiet(text)));
    return show(byId("bills"), quiet(text));
  }
  const rows = bills[byId("period").value];
  show(byId("saved"), saved(bills, status), troubles.bills && quiet(`Not up to date: ${troubles.bills}.`));
  show(byId("bills"), rows.length ? billTable(rows, site, status.time) : quiet("Nothing has been measured yet."));
}
