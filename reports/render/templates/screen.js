// Fitting tables and figures to the screen.
const phone = matchMedia("screen and (max-width: 40rem)");

// On a phone, the labels before a row's first number stand one below another in its first cell.
function stackLabels(table) {
  const headings = [...table.tHead.rows[0].cells];
  const firstNumber = headings.findIndex((heading) => heading.classList.contains("number"));
  const labels = firstNumber < 0 ? headings.length : firstNumber;
  table.classList.toggle("labels-only", firstNumber < 0);
  table.querySelectorAll(".label").forEach((label) => label.remove());
  for (const row of table.rows) {
    [...row.cells].slice(1, labels).forEach((cell, index) => {
      cell.classList.add("stacked");
      const text = cell.textContent.trim();
      if (!phone.matches || cell.tagName === "TH" || !text) return;
      const label = element("span", { className: "label" });
      label.append(element("small", { textContent: `${headings[index + 1].textContent} ` }), text);
      row.cells[0].append(label);
    });
  }
}

// Say so, and shade the edge, while part of a table is out of sight.
function showOverflow(frame) {
  const scroll = frame.querySelector(".scroll");
  const hint = element("p", { className: "hint" });
  frame.before(hint);
  const update = () => {
    const right = scroll.scrollWidth - scroll.clientWidth - scroll.scrollLeft > 1;
    const left = scroll.scrollLeft > 1;
    const down = scroll.scrollHeight - scroll.clientHeight > 1;
    frame.classList.toggle("more-right", right);
    frame.classList.toggle("more-left", left);
    const ways = [right || left ? "sideways for more columns ↔" : "", down ? "down for more rows ↕" : ""].filter(Boolean);
    hint.textContent = ways.length ? `Scroll ${ways.join(", and ")}` : "";
  };
  scroll.addEventListener("scroll", update, { passive: true });
  const watcher = new ResizeObserver(update);
  [scroll, scroll.firstElementChild].forEach((part) => watcher.observe(part));
}

// A figure fits the screen whole. Where that makes it small, a button shows it at its own size.
function makeEnlargeable(figure) {
  const button = element("button", { className: "enlarge", textContent: "Enlarge" });
  button.addEventListener("click", () => {
    button.textContent = figure.classList.toggle("enlarged") ? "Fit to the screen" : "Enlarge";
  });
  figure.querySelector("figcaption").prepend(button);
  const image = figure.querySelector("img");
  new ResizeObserver(() => (button.hidden = figure.clientWidth > 0.55 * image.naturalWidth)).observe(figure);
}

const stackAll = () => document.querySelectorAll(".table table").forEach(stackLabels);
stackAll();
phone.addEventListener("change", stackAll);
document.querySelectorAll(".frame").forEach(showOverflow);
addEventListener("load", () => document.querySelectorAll("figure").forEach(makeEnlargeable));
