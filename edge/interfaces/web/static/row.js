// One line of the equipment list: a name, what it does and why, and its daily buttons. The name opens the rest.

import { html, quiet } from "./dom.js";
import { sentence, spoken, when } from "./format.js";

export const opened = new Set(); // of rows' keys

// Buttons are hidden and never left out, so that none takes the place of another that has the focus.
export function button(order, name, label, isShown = true) {
  const attributes = { "data-order": order, "data-name": name, "aria-label": `${label}: ${name}`, hidden: !isShown };
  return html("button", attributes, label);
}

const sentences = (notes) => notes.filter(Boolean).map((note) => `${sentence(note)}.`).join(" ");

// The reason, and when it is planned to start. A hold has words of its own, unless the device is silent.
export function reasonNotes({ reason, why, power_w, commanded_on }, nextStart, now) {
  const text = (reason !== "held" || power_w == null) && spoken(why, now);
  const start = nextStart && !commanded_on && when(nextStart, now);
  return [text, start && !(text && text.includes(start)) && `planned for ${start}`];
}

export function facts(...rows) {
  const fact = ([label, text, isOdd]) => html("div", { class: isOdd && "differs" }, html("dt", {}, label), html("dd", {}, sentence(text)));
  return html("dl", {}, rows.filter(Boolean).map(fact));
}

export const toldAndMeasured = (commanded, measured, differs) => facts(["Commanded", commanded], ["Measured", measured, differs]);

export function row({ kind, name, state, isActive, isOdd, notes, buttons, below, more, moreNotes = [], moreButtons }) {
  const key = `${kind} ${name}`; // a battery and a PV array may share a name
  const isOpen = opened.has(key);
  return html(
    "li",
    { class: `${kind}${isActive ? " active" : ""}`, "data-row": name },
    html(
      "button",
      { class: "what", "data-opens": key, "aria-expanded": String(isOpen) },
      html("b", {}, name),
      " ",
      html("span", { class: isOdd ? "state odd" : "state" }, state),
    ),
    html("div", { class: "buttons daily" }, buttons),
    html("p", { class: "quiet why" }, sentences(notes)),
    html("div", { class: "below" }, below),
    html(
      "div",
      { class: "more", hidden: !isOpen },
      more,
      quiet(sentences(moreNotes)),
      html("div", { class: "buttons" }, moreButtons),
    ),
  );
}
