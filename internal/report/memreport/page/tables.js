
// A column has a heading, the value of a row to sort by, and a way to show it.
const column = (heading, className, value, render = (v) => v) => ({ heading, className, value, render });
const numberColumn = (heading, value, render = count) => column(heading, "number", value, render);

const keysColumn = numberColumn("Keys", (row) => row.keys);
const memoryColumn = numberColumn("Memory", (row) => row.bytes, size);
const shareColumn = column("Share", "number share", shareOfAll, percent);

// tableRow draws a share as a bar too, at full length for the largest in its table.
function tableRow(columns, row, largest) {
  const cells = columns.map(({ className, value, render }) => {
    const cell = element("td", className, render(value(row), row));
    if (cell.classList.contains("share")) cell.style.setProperty("--share", row.bytes / largest);
    return cell;
  });
  return element("tr", "", ...cells);
}

function addTable(title, rows, columns, className = "") {
  if (!rows.length) return;
  const body = element("tbody", "");
  const largest = rows.reduce((most, row) => Math.max(most, row.bytes), 1);
  const fill = (sorted) => {
    body.replaceChildren();
    for (const row of sorted) body.append(tableRow(columns, row, largest));
  };
  const headings = columns.map(({ heading, className, value }) => {
    const isNumber = className.includes("number");
    const cell = element("th", isNumber ? "number" : "", button(heading, () => {
      const descending = cell.ariaSort ? cell.ariaSort === "ascending" : isNumber;
      for (const other of headings) other.ariaSort = null;
      cell.ariaSort = descending ? "descending" : "ascending";
      const order = (a, b) => (a < b ? -1 : a > b ? 1 : 0);
      fill([...rows].sort((a, b) => (descending ? -1 : 1) * order(value(a), value(b))));
    }));
    return cell;
  });
  fill(rows);
  const table = element("table", "", element("thead", "", element("tr", "", ...headings)), body);
  document.getElementById("tables").append(element("section", className, element("h2", "", title), element("div", "scroll", table)));
}

// addGroups sorts names by rank, which for numbers and for the steps of a scale is not the alphabet's.
function addGroups(title, heading, groups, rank = (group) => group.name) {
  addTable(title, groups, [column(heading, "", rank, (_, group) => group.name), keysColumn, memoryColumn, shareColumn]);
}

const addScale = (title, heading, groups) => addGroups(title, heading, groups, (group) => groups.indexOf(group));
const addNumbered = (title, heading, groups) => addGroups(title, heading, groups, (group) => parseInt(group.name, 10));

function addKeys(title, keys, last) {
  addTable(title, keys, [
    column("Key", "name", (key) => show(key.key)),
    ...(report.inputs.length > 1 ? [column("Input", "", (key) => show(key.input))] : []),
    numberColumn("DB", (key) => key.db),
    column("Type", "", (key) => key.type),
    column("Encoding", "", (key) => key.encoding),
    numberColumn("Length", (key) => key.length),
    last,
    memoryColumn,
    shareColumn,
  ], "wide");
}

function prefixLink(label, prefix) {
  if (!prefix.children.length) return label;
  return button(label, () => {
    openPrefix(prefix);
    map.parentElement.scrollIntoView();
  });
}

const subject = report.inputs.length === 1 ? show(report.inputs[0].input) : plural(report.inputs.length, "input");
const models = [...new Set(report.inputs.map((input) => input.model))].join(", ");
document.title = `Memory report: ${subject}`;
document.getElementById("subject").textContent = `${subject} · as in ${models} with ${report.allocator}`;
document.getElementById("warnings").append(...report.warnings.map((text) => element("li", "", text)));
document.getElementById("figures").append(...[
  ["Memory", size(report.total_bytes)],
  ["Keys", count(report.keys)],
  ["Mean key", size(report.key_bytes / (report.keys || 1))],
  ["Biggest key", report.biggest.length ? size(report.biggest[0].bytes) : "–"],
  ["Never expires", percent(persistentShare(report.prefixes))],
].map(([name, value]) => element("div", "", element("dt", "", name), element("dd", "", value))));

addTable("Prefixes", prefixes.sort((a, b) => b.bytes - a.bytes), [
  column("Prefix", "name", (prefix) => prefix.label, prefixLink),
  keysColumn,
  numberColumn("Mean key", (prefix) => prefix.bytes / prefix.keys, size),
  numberColumn("Never expires", persistentShare, percent),
  memoryColumn,
  shareColumn,
], "wide");
addKeys("Biggest keys", report.biggest, column("Expires", "", (key) => key.expire_at ?? Infinity, (at) => (at === Infinity ? "never" : moment(at))));
addGroups("Types", "Type", report.types);
addGroups("Encodings", "Encoding", report.encodings);
addScale("Expiry times", "Expires", report.expiry);
addNumbered("Databases", "Database", report.databases);
addNumbered("Slot balance", "Slots", report.keys ? report.slot_ranges : []);
addNumbered(`Heaviest of ${plural(report.slots_used, "slot")} in use`, "Slot", report.heaviest_slots);
addScale("Idle times", "Idle", report.idle_times);
addScale("Access counters", "Counter", report.frequency);
addKeys("Idlest keys", report.idlest, numberColumn("Idle seconds", (key) => key.idle));
addKeys("Hottest keys", report.hottest, numberColumn("Counter", (key) => key.freq));
addTable("Inputs", report.inputs, [
  column("Input", "name", (input) => show(input.input)),
  column("Model", "", (input) => input.model),
  column("As of", "", (input) => 1000 * input.as_of, moment),
  keysColumn,
  numberColumn("Keys and values", (input) => input.key_bytes, size),
  numberColumn("Spare slots", (input) => input.table_bytes, size),
  numberColumn("Memory", (input) => input.total_bytes, size),
  numberColumn("Recorded in the dump", (input) => input.recorded_bytes ?? 0, (bytes) => (bytes ? size(bytes) : "–")),
], "wide");
