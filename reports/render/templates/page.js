"use strict";
const collator = new Intl.Collator("en", { numeric: true });
const element = (tag, properties) => Object.assign(document.createElement(tag), properties);

// A browser would refill the controls after Back without telling the page. So the page keeps their values itself.
function keepChoices(box, update) {
  const controls = [...box.querySelectorAll("input, select")];
  const kept = history.state?.[box.id];
  controls.forEach((control, index) => {
    control.setAttribute("autocomplete", "off");
    const value = kept?.[index];
    const isOffered = !control.options || [...control.options].some((option) => option.value === value);
    if (value !== undefined && isOffered) control.value = value;
  });
  const keep = () => history.replaceState({ ...history.state, [box.id]: controls.map((c) => c.value) }, "");
  let isChanged = Boolean(kept);
  for (const type of ["input", "change"]) {
    box.addEventListener(type, () => {
      isChanged = true;
      update();
      keep();
    });
  }
  addEventListener("hashchange", () => isChanged && keep());
  addEventListener("pageshow", (event) => event.persisted && update());
  update();
}

// A click sorts up, a second down, and a third restores the report's order. Empty cells always come last.
function makeSortable(table, rows) {
  const headings = [...table.tHead.rows[0].cells];
  headings.forEach((heading, column) => {
    const numeric = heading.classList.contains("number");
    const key = (row) => {
      const text = row.cells[column].firstChild?.textContent.trim() ?? "";
      const value = numeric ? parseFloat(text.replaceAll(",", "")) : text;
      return value === "" || Number.isNaN(value) ? null : value;
    };
    const button = document.createElement("button");
    button.textContent = heading.textContent;
    heading.replaceChildren(button);
    button.addEventListener("click", () => {
      const order = { null: "ascending", ascending: "descending" }[heading.getAttribute("aria-sort")];
      headings.forEach((other) => other.removeAttribute("aria-sort"));
      const keyed = rows.map((row) => [key(row), row]);
      if (order) {
        heading.setAttribute("aria-sort", order);
        const sign = order === "ascending" ? 1 : -1;
        keyed.sort(([a], [b]) => {
          if (a === null || b === null) return (a === null) - (b === null);
          return sign * (numeric ? a - b : collator.compare(a, b));
        });
      }
      table.tBodies[0].append(...keyed.map(([, row]) => row));
    });
  });
}

function makeFilterable(table, rows) {
  const cells = rows.map((row) => [...row.cells].map((cell) => cell.textContent.trim()));
  const controls = element("div", { className: "controls" });
  const search = element("input", { type: "search", placeholder: "Search" });
  search.setAttribute("aria-label", "Search the table");
  const lists = new Map();
  for (const heading of table.querySelectorAll("th[data-filter]")) {
    const values = [...new Set(cells.map((row) => row[heading.cellIndex]))].filter(Boolean);
    if (values.length < 2) continue;
    const list = document.createElement("select");
    list.setAttribute("aria-label", heading.textContent);
    list.add(new Option(`${heading.textContent}: all`, ""));
    values.sort(collator.compare).forEach((value) => list.add(new Option(value, value)));
    lists.set(heading.cellIndex, list);
  }
  const count = element("output", { className: "quiet" });
  const update = () => {
    const words = search.value.toLowerCase().split(/\s+/);
    rows.forEach((row, index) => {
      const text = cells[index].join(" ").toLowerCase();
      const chosen = [...lists].every(([column, list]) => !list.value || cells[index][column] === list.value);
      row.hidden = !(chosen && words.every((word) => text.includes(word)));
    });
    count.textContent = `${rows.filter((row) => !row.hidden).length} of ${rows.length} rows`;
  };
  controls.append(search, ...lists.values(), count);
  table.closest(".frame").before(controls);
  keepChoices(table.closest("details"), update);
}

for (const table of document.querySelectorAll(".table table")) {
  const rows = [...table.tBodies[0].rows];
  if (rows.length > 1) makeSortable(table, rows);
  if (rows.length > 1 && table.querySelector("th[data-filter]")) makeFilterable(table, rows);
}
