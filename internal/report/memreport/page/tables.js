
// A column has a heading, the value of a row to sort by, and a way to show it.
const column = (heading, className, value, render = (v) => v) => ({ heading, className, value, render });
const numberColumn = (heading, value, render = count) => column(heading, "number", value, render);

const keysColumn = numberColumn("Keys", (row) => row.keys);
const memoryColumn = numberColumn("Memory", (row) => row.bytes, size);
const shareColumn = column("Share", "number share", shareOfAll, percent);

// tableRow draws a share or a change as a bar too, at full length for the largest in its table.
function tableRow(columns, row, depth, largest) {
  const cells = columns.map(({ className, value, render }, i) => {
    const cell = element("td", className, render(value(row), row));
    if (cell.matches(".share, .change")) {
      cell.style.setProperty("--share", Math.abs(value(row)) / largest[i]);
      cell.classList.toggle("down", value(row) < 0);
    }
    return cell;
  });
  cells[0].style.setProperty("--depth", depth);
  return element("tr", "", ...cells);
}

const descendants = (rows) => rows.flatMap((row) => [row, ...descendants(row.children ?? [])]);

// addTable shows rows that have children as a tree. Sorting then orders each row's children.
function addTable(title, rows, columns, className = "", place = "tables") {
  if (!rows.length) return;
  const body = element("tbody", "");
  const all = descendants(rows);
  const largest = columns.map(({ value }) => all.reduce((most, row) => Math.max(most, Math.abs(value(row)) || 0), 1e-9));
  const closed = new Set(all.filter((row) => row.children?.length > 12));
  let order = () => 0;
  const toggle = (row) => {
    const node = button("", () => {
      if (!closed.delete(row)) closed.add(row);
      fill();
      body.querySelector(`[data-row="${all.indexOf(row)}"]`).focus();
    });
    node.dataset.row = all.indexOf(row);
    return Object.assign(node, { className: "toggle", ariaExpanded: !closed.has(row), ariaLabel: "Prefixes within" });
  };
  const addRows = (siblings, depth) => {
    for (const row of [...siblings].sort(order)) {
      const line = body.appendChild(tableRow(columns, row, depth, largest));
      if (!row.children?.length) continue;
      line.firstChild.prepend(toggle(row));
      if (!closed.has(row)) addRows(row.children, depth + 1);
    }
  };
  const fill = () => {
    body.replaceChildren();
    addRows(rows, 0);
  };
  const headings = columns.map(({ heading, className, value }) => {
    const isNumber = className.includes("number");
    const cell = element("th", className.replace(/name|share|change/, ""), button(heading, () => {
      const descending = cell.ariaSort ? cell.ariaSort === "ascending" : isNumber;
      for (const other of headings) other.ariaSort = null;
      cell.ariaSort = descending ? "descending" : "ascending";
      order = (a, b) => (descending ? -1 : 1) * (value(a) < value(b) ? -1 : value(a) > value(b) ? 1 : 0);
      fill();
    }));
    return cell;
  });
  fill();
  const table = element("table", rows[0].children ? "tree" : "", element("thead", "", element("tr", "", ...headings)), body);
  document.getElementById(place).append(element("section", className, element("h2", "", title), element("div", "scroll", table)));
}

// addGroups sorts names by rank, which for numbers and for the steps of a scale is not the alphabet's.
function addGroups(title, heading, groups, rank = (group) => group.name) {
  addTable(title, groups, [column(heading, "", rank, (_, group) => group.name), memoryColumn, keysColumn, shareColumn]);
}

const addScale = (title, heading, groups) => addGroups(title, heading, groups, (group) => groups.indexOf(group));
const addNumbered = (title, heading, groups) => addGroups(title, heading, groups, (group) => parseInt(group.name, 10));

function addKeys(title, keys, last) {
  addTable(title, keys, [
    column("Key", "name", (key) => show(key.key)),
    ...(report.inputs.length > 1 ? [column("Input", "", (key) => show(key.input))] : []),
    memoryColumn,
    numberColumn("DB", (key) => key.db),
    column("Type", "", (key) => key.type),
    column("Encoding", "", (key) => key.encoding),
    numberColumn("Length", (key) => key.length),
    last,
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
