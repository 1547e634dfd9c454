// Sorts and filters the tables. Every cell is set as text, so no name in a case can become markup.
"use strict";

const COMPARISONS = {
  "<": (a, b) => a < b,
  "<=": (a, b) => a <= b,
  ">": (a, b) => a > b,
  ">=": (a, b) => a >= b,
  "=": (a, b) => a === b,
};
const alphabet = new Intl.Collator("en", { numeric: true });

/** The number that a cell starts with, as in "18.3 MVA" or "<0.001%", or else NaN. */
const numberIn = (cell) => parseFloat(cell.replace(/^</, ""));

/** Numbers come before words, and an absent value comes last, whichever way the column runs. */
function compare(a, b, direction) {
  const rank = (cell) => (cell === "-" ? 2 : Number.isNaN(numberIn(cell)) ? 1 : 0);
  return rank(a) - rank(b) || direction * (numberIn(a) - numberIn(b) || alphabet.compare(a, b));
}

/** A test of a row: "loading > 90" compares a column, and any other text must occur in a cell. */
function condition(text, headings) {
  const [, name, sign, value] = text.match(/^(.+?)\s*(<=|>=|<|>|=)\s*([-+]?[\d.]+(?:e[-+]?\d+)?)\s*%?$/) ?? [];
  const column = headings.findIndex((heading) => heading.split(" (")[0] === name);
  if (column >= 0) return (row) => COMPARISONS[sign](numberIn(row[column]), Number(value));
  return (row) => row.some((cell) => cell.toLowerCase().includes(text));
}

function enliven(box) {
  const { rows, numbers, page } = JSON.parse(box.querySelector("script").textContent);
  const [filter, count, pane, body] = ["input", "output", ".scroll", "tbody"].map((part) => box.querySelector(part));
  const heads = [...box.querySelectorAll("th")];
  const headings = heads.map((head) => head.textContent.toLowerCase());
  let order = [...rows.keys()];
  let kept = order;

  function addPage() {
    for (const index of kept.slice(body.rows.length, body.rows.length + page)) {
      const line = body.insertRow();
      rows[index].forEach((text, column) => {
        Object.assign(line.insertCell(), { textContent: text, className: heads[column].className });
      });
      if (Number.isInteger(numbers[index])) line.dataset.element = numbers[index];
    }
  }

  function refresh() {
    const texts = (filter?.value ?? "").toLowerCase().split(",");
    const tests = texts.filter((text) => text.trim()).map((text) => condition(text.trim(), headings));
    kept = order.filter((index) => tests.every((test) => test(rows[index])));
    if (filter) count.value = tests.length ? `${kept.length} of ${rows.length} rows` : `${rows.length} rows`;
    body.replaceChildren();
    addPage();
  }

  function sortBy(head, column) {
    const direction = head.ariaSort === "ascending" ? -1 : 1;
    for (const other of heads) other.ariaSort = null;
    head.ariaSort = direction > 0 ? "ascending" : "descending";
    order = [...rows.keys()].sort((a, b) => compare(rows[a][column], rows[b][column], direction));
    refresh();
  }

  heads.forEach((head, column) => {
    const button = Object.assign(document.createElement("button"), { textContent: head.textContent });
    head.replaceChildren(button);
    head.addEventListener("click", () => sortBy(head, column));
  });
  filter?.addEventListener("input", refresh);
  pane.addEventListener("scroll", () => {
    if (pane.scrollTop + 2 * pane.clientHeight > pane.scrollHeight) addPage();
  });
  refresh();
}

// The longest tables are folded, and cost nothing until they are opened.
for (const box of document.querySelectorAll(".table")) {
  const fold = box.closest("details:not([open])");
  if (fold) fold.addEventListener("toggle", () => enliven(box), { once: true });
  else enliven(box);
}
