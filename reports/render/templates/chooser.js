// Any two samplers, on the problems of one kind. Each problem's ratio and outcome come with the page.
function makeChooser(box) {
  const { samplers, problems } = JSON.parse(box.dataset.choices);
  const [first, second, kind] = box.querySelectorAll("select");
  const table = box.querySelector("table");
  samplers.forEach((name, index) => [first, second].forEach((list) => list.add(new Option(name, index))));
  second.selectedIndex = 1;
  const kinds = [...new Set(problems.flatMap((problem) => problem.kinds))].sort(collator.compare);
  kinds.forEach((name) => kind.add(new Option(name, name)));

  function addCell(row, [value, doubt], className = "") {
    const cell = Object.assign(row.insertCell(), { textContent: value, className });
    if (doubt) cell.append(" ", element("small", { textContent: doubt }));
  }

  function update() {
    const chosen = [first.selectedIndex, second.selectedIndex];
    const [a, b] = chosen.map((index) => samplers[index]);
    const words = {
      win: `${a} faster`,
      loss: `${b} faster`,
      tie: "within noise",
      "first passed": `only ${a} passed`,
      "second passed": `only ${b} passed`,
    };
    const headings = ["Problem", "Ratio", "Outcome", `${a} worst ESS/s`, `${b} worst ESS/s`, "Configurations"];
    headings.forEach((text, column) => (table.tHead.rows[0].cells[column].textContent = text));
    table.tBodies[0].replaceChildren();
    const ratios = [];
    const outcomes = new Map();
    const shown = a === b ? [] : problems.filter((problem) => !kind.value || problem.kinds.includes(kind.value));
    const met = (problem) => problem.pairs[chosen[0]][chosen[1]];
    for (const problem of [...shown.filter(met), ...shown.filter((problem) => !met(problem))]) {
      const [ratio, value, interval, outcome] = met(problem) ?? [null, "no ratio", "", "not tried by both"];
      const said = words[outcome] ?? outcome;
      if (ratio !== null) ratios.push(ratio);
      outcomes.set(said, (outcomes.get(said) ?? 0) + 1);
      const row = table.tBodies[0].insertRow();
      addCell(row, [problem.title]);
      addCell(row, [value, interval], "n");
      addCell(row, [said]);
      chosen.forEach((index) => addCell(row, problem.speeds[index], "n"));
      addCell(row, [chosen.map((index) => problem.settings[index]).filter(Boolean).join("; ") || "none run"], "long");
    }
    table.closest(".frame").hidden = !shown.length;
    box.querySelector("output").textContent = a === b ? "Choose two different samplers." : inWords(a, b, ratios, outcomes);
  }

  keepChoices(box, update);
}

function inWords(a, b, ratios, outcomes) {
  const tally = `Outcomes: ${[...outcomes].map(([said, count]) => `${said} on ${count}`).join("; ")}.`;
  if (!ratios.length) return `${a} and ${b} both passed the gate on none of these problems. ${tally}`;
  const figures = (value) => value.toLocaleString("en", { maximumSignificantDigits: 3 });
  const mean = Math.exp(ratios.reduce((sum, ratio) => sum + Math.log(ratio), 0) / ratios.length);
  const where = ratios.length > 1 ? `the ${ratios.length} problems` : "the one problem";
  const range = `geometric mean; from ${figures(Math.min(...ratios))} to ${figures(Math.max(...ratios))}`;
  const detail = ratios.length > 1 ? ` (${range})` : "";
  return `On ${where} where both passed, ${a} gave ${figures(mean)} times the worst ESS per second of ${b}${detail}. ${tally}`;
}

document.querySelectorAll(".chooser").forEach(makeChooser);
