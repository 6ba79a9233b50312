// The short message that says what came of an order.

import { byId, show } from "./dom.js";
import { sentence } from "./format.js";

const LETTER_MS = 80; // to read it
let timer;

export function toast(text, isTrouble = false) {
  byId("toast").className = isTrouble ? "trouble" : "";
  show(byId("toast"), text);
  clearTimeout(timer);
  timer = setTimeout(() => show(byId("toast")), Math.max(isTrouble ? 15_000 : 6000, LETTER_MS * text.length));
}

// The toast's arguments. An order may hold and yet not be stored, which the warning says.
export const outcome = (text, warning) => (warning ? [`${text}. ${sentence(warning)}.`, true] : [`${text}.`]);
