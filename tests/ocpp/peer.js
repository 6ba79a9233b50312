// A station on npm's ocpp-rpc, whose strict mode holds every frame against the protocol's own schemas.
// Usage: node peer.js URL NAME PROTOCOL PASSWORD. It takes "plug", "drop" and "unplug" on standard input,
// and prints its state as a line of JSON whenever that may have changed.
const { RPCClient } = require("ocpp-rpc");

const [endpoint, identity, protocol, password] = process.argv.slice(2);
const old = protocol === "ocpp1.6";
const backoff = { initialDelay: 100, maxDelay: 200, factor: 2, randomisationFactor: 0 };
const client = new RPCClient({ endpoint, identity, password, protocols: [protocol], strictMode: true, backoff });
const state = { connections: 0, plugged: false, session: null, ended: 0, offers: 0, limits: {}, errors: [] };
let events = 0;

const tell = () => console.log(JSON.stringify(state));
const now = () => new Date().toISOString();
const amperes = () => (state.session === null ? 0 : (state.limits.TxProfile ?? state.limits.TxDefaultProfile ?? 32));
const activity = () => (amperes() ? "Charging" : "SuspendedEVSE");
const later = (work) => setTimeout(() => work().catch(failed), 10);

function failed(error) {
  if (error.rpcErrorCode) state.errors.push(`${error.rpcErrorCode}: ${error.message}`); // else its connection ended
  tell();
}

function values() {
  const watts = amperes() * 690;
  return [{ timestamp: now(), sampledValue: [{ measurand: "Power.Active.Import", value: old ? `${watts}` : watts }] }];
}

function event(eventType, triggerReason, more = {}) {
  const transactionInfo = { transactionId: state.session, chargingState: eventType === "Ended" ? "Idle" : activity() };
  const head = { eventType, triggerReason, timestamp: now(), seqNo: events++, transactionInfo };
  return client.call("TransactionEvent", { ...head, meterValue: values(), ...more });
}

const reports = {
  StatusNotification() {
    const status = !state.plugged ? "Available" : !old ? "Occupied" : state.session === null ? "Preparing" : activity();
    const rest = old ? { status, errorCode: "NoError" } : { connectorStatus: status, evseId: 1, timestamp: now() };
    return client.call("StatusNotification", { connectorId: 1, ...rest });
  },
  MeterValues() {
    const place = old ? { connectorId: 1, transactionId: state.session ?? undefined } : { evseId: 1 };
    return client.call("MeterValues", { ...place, meterValue: values() });
  },
  TransactionEvent: async () => state.session !== null && event("Updated", "Trigger"),
};

async function begin(token) {
  await client.call("Authorize", old ? { idTag: token } : { idToken: token });
  if (old) {
    const start = { connectorId: 1, idTag: token, meterStart: 0, timestamp: now() };
    state.session = (await client.call("StartTransaction", start)).transactionId;
    await reports.StatusNotification();
  } else {
    state.session = "the-session";
    await event("Started", "RemoteStart", { evse: { id: 1, connectorId: 1 }, idToken: token });
  }
  tell();
}

const accept = (work) => (later(work), { status: "Accepted" });
const unknown = (asked) => ({ component: asked.component, variable: asked.variable, attributeStatus: "UnknownVariable" });
const answers = {
  GetConfiguration: ({ key }) => ({ configurationKey: [{ key: key[0], readonly: false, value: "1" }] }),
  GetVariables: ({ getVariableData: [asked] }) => ({
    getVariableResult: [{ ...asked, attributeStatus: "Accepted", attributeValue: "1" }],
  }),
  ChangeConfiguration: () => ({ status: "Accepted" }),
  SetVariables: ({ setVariableData }) => ({ setVariableResult: setVariableData.map(unknown) }),
  ClearChargingProfile: () => ({ status: "Unknown" }),
  TriggerMessage: ({ requestedMessage }) => accept(reports[requestedMessage]),
  RemoteStartTransaction: ({ idTag }) => accept(() => begin(idTag)),
  RequestStartTransaction: ({ idToken }) => accept(() => begin(idToken)),
  SetChargingProfile(call) {
    const profile = call.csChargingProfiles ?? call.chargingProfile;
    const isOffer = profile.chargingProfilePurpose === "TxProfile";
    if (isOffer && (state.session === null || profile.transactionId !== state.session)) return { status: "Rejected" };
    state.limits[profile.chargingProfilePurpose] = [profile.chargingSchedule].flat()[0].chargingSchedulePeriod[0].limit;
    state.offers += isOffer;
    tell();
    return accept(async () => {
      if (!isOffer) return;
      await (old ? reports.StatusNotification().then(reports.MeterValues) : event("Updated", "ChargingStateChanged"));
    });
  },
};
for (const [action, answer] of Object.entries(answers)) client.handle(action, ({ params }) => answer(params));

const orders = {
  plug: () => ((state.plugged = true), reports.StatusNotification()),
  drop: async () => client._ws.terminate(),
  async unplug() {
    const stop = { transactionId: state.session, meterStop: 1, timestamp: now(), reason: "EVDisconnected" };
    await (old ? client.call("StopTransaction", stop) : event("Ended", "EVDeparted"));
    Object.assign(state, { plugged: false, session: null, ended: state.ended + 1 });
    await reports.StatusNotification();
  },
};
require("readline")
  .createInterface({ input: process.stdin })
  .on("line", (order) => orders[order]().then(tell, failed))
  .on("close", () => process.exit());

client.on("strictValidationFailure", ({ method, error }) => (state.errors.push(`${method}: ${error.message}`), tell()));
client.on("badMessage", ({ error }) => (state.errors.push(error.message), tell()));
client.on("open", () => (state.connections++, tell()));

async function main() {
  while (!(await client.connect().then(() => true, () => false))) await new Promise((wake) => setTimeout(wake, 100));
  const station = { reason: "PowerUp", chargingStation: { vendorName: "npm", model: "peer" } };
  await client.call("BootNotification", old ? { chargePointVendor: "npm", chargePointModel: "peer" } : station);
  await client.call("Heartbeat", {});
  await reports.StatusNotification();
}
main().catch(failed);
