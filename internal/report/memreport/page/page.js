
const nameOf = (inputs) => (inputs.length === 1 ? show(inputs[0].input) : plural(inputs.length, "input"));
const dateOf = (inputs) => moment(1000 * Math.max(...inputs.map((input) => input.as_of)));
const errorOf = (input) => (input.model_error_percent ? `within ${input.model_error_percent}% of used_memory in tests` : "error not measured");

function expiryOf(at, key) {
  if (at !== Infinity) return moment(at);
  if (!key.expiring_fields) return "never";
  return key.expiring_fields === key.length ? "all fields" : plural(key.expiring_fields, "field");
}

function addInputs(title, inputs) {
  addTable(title, inputs, [
    column("Input", "name", (input) => show(input.input)),
    numberColumn("Memory", (input) => input.total_bytes, size),
    numberColumn("Recorded in the dump", (input) => input.recorded_bytes ?? 0, (bytes) => (bytes ? size(bytes) : "–")),
    keysColumn,
    numberColumn("Keys and values", (input) => input.key_bytes, size),
    numberColumn("Spare slots", (input) => input.table_bytes, size),
    column("Model", "", (input) => input.model),
    column("As of", "", (input) => 1000 * input.as_of, moment),
  ], "wide");
}

const { growth } = report;
const write = (id, text) => (document.getElementById(id).textContent = text);
const models = new Set(report.inputs.map((input) => `${input.model} with ${input.allocator} (${errorOf(input)})`));
document.title = `Memory report: ${nameOf(report.inputs)}`;
write("subject", nameOf(report.inputs));
write("date", dateOf(report.inputs));
write("baseline", growth ? `Compared with ${nameOf(growth.baseline)} of ${dateOf(growth.baseline)}` : "");
write("model", `Sized as in ${[...models].join(", ")}`);
document.getElementById("warnings").append(...report.warnings.map((text) => element("li", "", text)));
document.getElementById("figures").append(...[
  ["Memory", size(report.total_bytes)],
  ...(growth ? [["Change", signed(size)(growth.bytes_change)], ["Change by", showRelative(relativeChange(growth))]] : []),
  ["Keys", count(report.keys)],
  ...(growth ? [["Change in keys", signed(count)(growth.keys_change)]] : [
    ["Mean key", size(report.key_bytes / (report.keys || 1))],
    ["Biggest key", report.biggest.length ? size(report.biggest[0].bytes) : "–"],
  ]),
  ["Never expires", percent(persistentShare(report.prefixes))],
].map(([name, value]) => element("div", "", element("dt", "", name), element("dd", "", value))));

if (growth) showGrowth(growth);
const totalsColumns = [
  memoryColumn,
  keysColumn,
  numberColumn("Mean key", (prefix) => prefix.bytes / prefix.keys, size),
  numberColumn("Never expires", persistentShare, percent),
  shareColumn,
];
addTable("Prefixes", report.prefixes.children, [column("Prefix", "name", (prefix) => prefix.label, prefixLink), ...totalsColumns], "wide");
addKeys("Biggest keys", report.biggest, column("Expires", "", (key) => key.expire_at ?? Infinity, expiryOf));
addTable("Patterns", report.patterns, [column("Pattern", "name", (row) => show(row.pattern)), ...totalsColumns], "wide");
addGroups("Types", "Type", report.types);
addGroups("Encodings", "Encoding", report.encodings);
addScale("Expiry times", "Expires", report.expiry);
addNumbered("Databases", "Database", report.databases);
if (report.cluster && report.keys) {
  addNumbered("Slot balance", "Slots", report.slot_ranges);
  addNumbered(`Heaviest of ${plural(report.slots_used, "slot")} in use`, "Slot", report.heaviest_slots);
}
addScale("Idle times", "Idle", report.idle_times);
addScale("Access counters", "Counter", report.frequency);
addKeys("Idlest keys", report.idlest, numberColumn("Idle seconds", (key) => key.idle));
addKeys("Hottest keys", report.hottest, numberColumn("Counter", (key) => key.freq));
addInputs("Inputs", report.inputs);
addInputs("Baseline", growth?.baseline ?? []);
