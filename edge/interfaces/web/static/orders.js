// The buttons and forms that command. A refresh never touches the forms.

import { command, download } from "./api.js";
import { byId, html, show } from "./dom.js";
import { jobToChange } from "./equipment.js";
import { BATTERY_MODES, degrees, energy, figure, JOB_MODES, percent, sentence, spoken, when } from "./format.js";
import { settingOrders } from "./settings.js";
import { outcome, toast } from "./toast.js";

const BOOST_MINUTES = 60;

// The fields in percent, for a car whose battery's size is known.
function offerLevels(fields, { capacity_kwh, level_percent, level_error, target_percent }, hasJob) {
  byId("levels").hidden = !capacity_kwh;
  fields.from.placeholder = level_percent == null ? "" : figure(level_percent, 0);
  fields.to.placeholder = target_percent == null ? "" : figure(target_percent, 0);
  if (!hasJob && level_percent != null && level_percent < target_percent) fields.to.value = target_percent;
  show(byId("levels").querySelector("p"), level_error && `The level is not known: ${level_error}. `, "Fill in percent or energy.");
}

function heatHolds({ cooling, min_c, max_c, runs_by_itself, sg_ready }) {
  const end = cooling ? `down to ${degrees(min_c, 0)}` : `up to ${degrees(max_c, 0)}`;
  if (!runs_by_itself) return { on: `on, ${end}`, off: `off, however ${cooling ? "warm" : "cold"} it gets` };
  return { on: `boost, ${end}`, off: sg_ready ? "no boost, and blocked where SG Ready allows" : "no boost" };
}

// `known` holds the latest status and site; `refresh` fetches and shows them anew.
export function takeOrders(known, refresh) {
  const at = (moment) => when(moment, known.status.time);

  async function done(button, text, isTrouble) {
    toast(text, isTrouble);
    const hadFocus = document.activeElement === button;
    await refresh();
    if (hadFocus && button.closest("[hidden]") && [button, document.body].includes(document.activeElement)) {
      (button.parentNode.querySelector("button:not([hidden], [hidden] *)") ?? byId("go-away")).focus();
    }
  }

  function ask(dialog, title, button, send) {
    const form = dialog.querySelector("form");
    let isSending = false;
    show(dialog.querySelector("h2"), title);
    show(form.querySelector(".error"));
    form.onsubmit = async (event) => {
      event.preventDefault();
      if (isSending) return;
      isSending = true;
      try {
        const said = await send(form.elements, event.submitter);
        dialog.close();
        await done(button, ...said);
      } catch (error) {
        show(form.querySelector(".error"), error.message);
      }
      isSending = false;
    };
    dialog.showModal();
  }

  async function requested(name, body) {
    const { job, percent: levels, warning } = await command("POST", "requests", { appliance: name, ...body });
    if (warning) return [`${name}: ${spoken(warning, known.status.time)}.`, true];
    const aim = levels ? `, to reach ${percent(levels.to)}` : "";
    return [`${name} gets ${energy(job.remaining_kwh)} ${job.deadline ? `by ${at(job.deadline)}` : "now"}${aim}.`];
  }

  async function held(name, state, minutes, doing) {
    const { hold, warning } = await command("POST", "holds", { name, state, minutes });
    return outcome(`${name} is ${doing} until ${at(hold.until)}`, warning);
  }

  const orders = {
    ...settingOrders(known, ask, done),

    async now(name, button) {
      await done(button, ...(await requested(name, { now: true })));
    },

    async boost(name, button) {
      await done(button, ...(await held(name, "on", BOOST_MINUTES, "boosted")));
    },

    request(name, button) {
      const form = byId("request").querySelector("form");
      const open = jobToChange(known.status.jobs.filter((job) => job.appliance === name));
      const deadline = open?.deadline ?? known.status.appliances[name].next_daily?.by;
      form.reset();
      form.elements.by.required = true;
      if (deadline) form.elements.by.value = deadline.slice(11, 16);
      const kwh = figure(open?.remaining_kwh ?? known.status.appliances[name].usual_kwh, 0, 2);
      form.elements.energy.placeholder = `${kwh}, ${open ? "as is left" : "as usual"}`;
      offerLevels(form.elements, known.status.appliances[name], Boolean(open));
      show(byId("request-zone"), `${known.site.timezone} time`);
      ask(byId("request"), `Run ${name}`, button, (fields) =>
        requested(name, {
          ...(fields.when.value === "now" ? { now: true } : { by: fields.by.value }),
          ...(fields.energy.value && { energy_kwh: fields.energy.valueAsNumber }),
          ...(fields.from.value && { from_percent: fields.from.valueAsNumber }),
          ...(fields.to.value && { to_percent: fields.to.valueAsNumber }),
        }),
      );
    },

    async mode(name, button) {
      const { mode, warning } = await command("POST", "modes", { appliance: name, mode: button.dataset.mode });
      await done(button, warning ? `${name}: ${warning}.` : `${name} ${JOB_MODES[mode].meaning}.`, Boolean(warning));
    },

    hold(name, button) {
      const isBattery = Boolean(button.closest("li.battery"));
      const store = button.closest("li.heat") && known.status.heat[name];
      const words = store ? heatHolds(store) : BATTERY_MODES;
      const states = isBattery ? known.status.batteries[name].can_hold : ["off", "on"];
      const options = states.map((state) => html("option", { value: state }, sentence(words[state] ?? state)));
      byId("hold").querySelector("[name=state]").replaceChildren(...options);
      ask(byId("hold"), `Hold ${name}`, button, ({ state, minutes }) => held(name, state.value, Number(minutes.value), "held"));
    },

    async release(name, button) {
      const { warning } = await command("POST", "holds", { name, state: "release" });
      await done(button, ...outcome(`${name} follows the plan again`, warning));
    },

    async cancel(name, button) {
      const { cancelled, warning } = await command("DELETE", `requests/${encodeURIComponent(name)}`);
      await done(button, ...outcome(cancelled ? `The job of ${name} is cancelled` : `${name} had no job`, warning));
    },
  };

  document.querySelector("main").addEventListener("click", async ({ target, detail }) => {
    if (detail > 1) return; // the second tap of a double one would land on Cancel, which has replaced Now
    try {
      await orders[target.dataset.order]?.(target.dataset.name, target);
    } catch (error) {
      toast(`${sentence(error.message)}.`, true);
    }
  });
  byId("request").addEventListener("input", ({ target }) => {
    const fields = target.form.elements;
    if (target === fields.by) fields.when.value = "by";
    if (target === fields.energy) fields.from.value = fields.to.value = "";
    if (target === fields.from || target === fields.to) fields.energy.value = "";
    fields.by.required = fields.when.value === "by";
  });
  for (const button of document.querySelectorAll("[data-close]")) {
    button.addEventListener("click", () => button.closest("dialog").close());
  }
  for (const what of ["sessions", "limits"]) {
    byId(`download-${what}`).addEventListener("click", () => {
      download(`${what}.csv`).catch((error) => toast(`No download: ${error.message}.`, true));
    });
  }
  byId("download").addEventListener("click", () => {
    toast("Fetching all of the history…");
    download("history.csv").catch((error) => toast(`No download: ${error.message}.`, true));
  });
}
