
const bytesChangeColumn = column("Change", "number change", (row) => row.bytes_change, signed(size));
const relativeChange = (row) => (row.baseline_bytes ? row.bytes_change / row.baseline_bytes : Infinity);
const showRelative = (ratio) => (ratio === Infinity ? "new" : ratio === -1 ? "gone" : signed(percent)(ratio));
const relativeColumn = numberColumn("By", relativeChange, showRelative);
const changeColumns = [bytesChangeColumn, relativeColumn, memoryColumn, numberColumn("Change in keys", (row) => row.keys_change, signed(count)), keysColumn];

function showGrowth(growth) {
  const add = (title, rows, columns, className = "wide") => addTable(title, rows, columns, className, "growth");
  add("Prefixes by change", growth.prefixes.children, [column("Prefix", "name", (row) => show(row.prefix)), ...changeColumns]);
  add("Patterns by change", growth.patterns, [column("Pattern", "name", (row) => show(row.pattern)), ...changeColumns]);
  add("Types by change", growth.types, [column("Type", "", (row) => row.name), ...changeColumns]);
  add("What became of the keys", growth.fates, [
    column("Keys that were", "", (row) => row.name),
    bytesChangeColumn,
    numberColumn("Keys", (row) => Math.max(row.keys, row.baseline_keys)),
  ]);
  const keyColumns = [
    column("Key", "name", (key) => show(key.key)),
    bytesChangeColumn,
    relativeColumn,
    memoryColumn,
    numberColumn("Change in length", (key) => key.length_change, signed(count)),
    numberColumn("Length", (key) => key.length),
    numberColumn("DB", (key) => key.db),
    column("Type", "", (key) => key.type),
  ];
  add("Keys that grew", growth.grown, keyColumns);
  add("Keys that shrank", growth.shrunk, keyColumns);
  add("Most items gained", growth.longer, keyColumns);
  add("Most items lost", growth.shorter, keyColumns);
  document.getElementById("growth").after(element("h2", "part", "The data now"));
}
