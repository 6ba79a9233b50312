// The limits from outside that hold or are announced, and the way to their record.

import { byId, html, quiet, show } from "./dom.js";

export function showLimits(status, site) {
  const limits = status.operator_limits;
  byId("limits-card").hidden = !(limits.length || site.has_operator);
  const line = ({ text, wins }) => html("p", wins.length ? {} : { class: "quiet" }, text);
  show(byId("limits"), limits.length ? limits.map(line) : quiet("None holds now."));
}
