// A list of weekly periods in a form: the windows of a schedule, or the bands of a tank or building.

import { html } from "./dom.js";
import { sentence } from "./format.js";

export const DAYS = ["mon", "tue", "wed", "thu", "fri", "sat", "sun"];

// "every day", "Mon–Fri" or "Mon, Thu".
export function daysText(days) {
  const isRun = days.length > 2 && DAYS.join().includes(days.join());
  if (days.length === DAYS.length) return "every day";
  return isRun ? `${sentence(days[0])}–${sentence(days.at(-1))}` : days.map(sentence).join(", ");
}

// `fields` has the label and the attributes of each input, by its key in a period. Returns what reads the list.
export function editPeriods(dialog, noun, fields, periods, fresh) {
  const [list, add] = [dialog.querySelector(".periods"), dialog.querySelector("[data-add]")];
  const renumber = () => list.querySelectorAll("legend").forEach((legend, n) => (legend.textContent = `${noun} ${n + 1}`));

  function fieldset(period) {
    const input = ([key, [label, attributes]]) => html("label", {}, label, html("input", { ...attributes, "data-key": key, value: period[key] }));
    const day = (one) => html("label", {}, html("input", { type: "checkbox", value: one, checked: period.days.includes(one) }), sentence(one));
    const remove = html("button", { type: "button" }, "Remove");
    const days = html("div", { class: "days", role: "group", "aria-label": "Days on which it begins" }, DAYS.map(day));
    const made = html("fieldset", {}, html("legend"), days, Object.entries(fields).map(input), remove);
    remove.onclick = () => {
      made.remove();
      renumber();
      add.focus();
    };
    return made;
  }

  function read(one) {
    const days = [...one.querySelectorAll(":checked")].map((box) => box.value);
    if (!days.length) throw new Error(`${one.querySelector("legend").textContent} needs at least one day.`);
    const value = (input) => (input.type === "time" ? input.value : input.value ? input.valueAsNumber : null);
    return { days, ...Object.fromEntries([...one.querySelectorAll("[data-key]")].map((input) => [input.dataset.key, value(input)])) };
  }

  list.replaceChildren(...periods.map(fieldset));
  renumber();
  add.onclick = () => {
    list.append(fieldset({ ...fresh, days: DAYS }));
    renumber();
    list.lastChild.querySelector("input").focus();
  };
  return () => [...list.children].map(read);
}
