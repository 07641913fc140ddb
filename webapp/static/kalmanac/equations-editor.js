"use strict";

// Helps to write the equations in a textarea. Its `data-equations` holds:
//   models     [{title, equations}] to start from
//   functions  their names
// The textarea stays the truth, and the server does all the checking. Without a dataset there is none until the run.
(() => {
  const { preview: address, reading } = document.currentScript.dataset;
  const source = document.querySelector("[data-equations]");
  const { models, functions } = JSON.parse(source.dataset.equations);
  const columns = JSON.parse(document.getElementById("column-names").textContent);
  const form = source.form;
  const PAUSE = 250; // ms after the last key
  const MOST_COLUMNS = 30;
  const LANGUAGE = [
    ["state x = 1 +- 0.5", "A hidden value at the first row, and its standard deviation."],
    ["parameter k = 2, lower 0, upper 9", "Fitted, from this start. A constant k = 2 is not."],
    ["x' = -k * x", "A rate of change, integrated between the rows."],
    ["next x = 0.9 * x + u", "Or one step a row. Other columns, t and dt can be used."],
    ['observe y = x + noise(r)', 'What the column y shows. Other names go in "quotes".'],
    ["noise(s), noise(s, nu), poisson(mean)", "Gaussian noise, Student's t, and a count."],
    ["wrap(…)", "An angle in radians."],
    ["let energy = x^2 / 2", "Names a part, which is estimated too. # begins a comment."],
  ];

  // As if typed, so that it can be undone.
  function type(text) {
    source.focus();
    if (!document.execCommand("insertText", false, text)) {
      source.setRangeText(text, source.selectionStart, source.selectionEnd, "end");
      source.dispatchEvent(new Event("input", { bubbles: true }));
    }
  }

  // The server counts characters, and JavaScript their halves.
  function pieces(line, problem) {
    const letters = [...line];
    const [first, last] = [problem.first_character - 1, problem.last_character];
    return [letters.slice(0, first), letters.slice(first, last), letters.slice(last)].map((piece) => piece.join(""));
  }

  function mark(problem) {
    const lines = source.value.split("\n");
    const rows = lines.map((line, place) => {
      if (place + 1 !== problem?.line) return element("div", {}, line);
      const [before, faulty, after] = pieces(line, problem);
      return element("div", { className: "faulty" }, before, element("mark", {}, faulty || " "), after);
    });
    copy.replaceChildren(...rows);
    source.rows = Math.min(Math.max(lines.length + 1, 12), 32);
    follow();
  }
  const follow = () => (copy.style.translate = `${-source.scrollLeft}px ${-source.scrollTop}px`);

  function select(problem) {
    const lines = source.value.split("\n");
    const [before, faulty] = pieces(lines[problem.line - 1] ?? "", problem);
    const start = lines.slice(0, problem.line - 1).reduce((sum, line) => sum + line.length + 1, 0) + before.length;
    source.focus();
    source.setSelectionRange(start, start + faulty.length);
  }

  function say({ problem, summary }) {
    const isBlank = !source.value.trim();
    const place = problem?.line ? [button(`Line ${problem.line}`, () => select(problem))] : [];
    verdict.replaceChildren(...place, problem?.message ?? summary);
    verdict.className = `verdict ${problem && !isBlank ? "problem" : "help"}`;
    source.ariaInvalid = String(Boolean(problem) && !isBlank);
    simulation.classList.toggle("is-stale", Boolean(problem));
    mark(problem);
  }

  // What the simulation depends on. The other settings are checked when the job is sent.
  function request() {
    const values = new FormData(form);
    const given = (name) => values.get(`settings.${name}`)?.trim();
    const names = ["method", "interval", "time_unit", "first_row", "last_row", "first_time", "last_time", "every"];
    const settings = Object.fromEntries(names.filter(given).map((name) => [name, given(name)]));
    const held = (given("fixed") ?? "").split(/[,;]/).map((pair) => pair.split("=").map((part) => part.trim()));
    settings.fixed = Object.fromEntries(held.filter(([, value]) => value && isFinite(value)));
    const inputs = { time: values.get("inputs.time") || null, group: values.getAll("inputs.group") };
    return { settings: { ...settings, equations: source.value }, inputs, reading };
  }

  async function ask(body) {
    const headers = { "Content-Type": "application/json", "X-CSRFToken": form.elements.csrfmiddlewaretoken.value };
    const response = await fetch(address, { method: "POST", headers, body: JSON.stringify(body) });
    if (!response.ok) throw new Error(`the server answered ${response.status}`);
    return response.json();
  }

  async function draw() {
    const figure = figures[channel.selectedIndex];
    if (figure) await drawFigure(chart, figure);
  }

  // One request at a time, and none for what has not changed. The mistake comes first, since a simulation takes longer.
  async function check() {
    if (isAsking || JSON.stringify(request()) === checked) return;
    isAsking = true;
    const body = request();
    const isCurrent = () => JSON.stringify(request()) === checked;
    checked = JSON.stringify(body);
    try {
      for (const simulate of [false, true]) {
        const answer = await ask({ ...body, simulate });
        if (!isCurrent()) break;
        say(answer);
        if (answer.problem) break;
        if (simulate) await show(answer.figures);
      }
    } catch (error) {
      verdict.textContent = `The equations could not be checked: ${error.message}. They can still be run.`;
    }
    isAsking = false;
    check();
  }

  async function show(found) {
    const chosen = channel.value;
    figures = found;
    // A figure's own texts are escaped for Plotly.
    const titles = found.map(({ layout }) => new DOMParser().parseFromString(layout.title.text, "text/html").body.textContent);
    channel.replaceChildren(...titles.map((title) => new Option(title, title, false, title === chosen)));
    channel.hidden = found.length < 2;
    simulation.hidden = false;
    await draw();
    chart.dataset.drawn = Number(chart.dataset.drawn ?? 0) + 1;
  }

  let [figures, checked, isAsking, timer] = [[], null, false, null];
  const copy = element("div", { className: "copy", ariaHidden: "true" });
  const verdict = element("p", { className: "verdict help", role: "status", id: "equations-verdict" });
  const channel = element("select", { ariaLabel: "The observed column to show", onchange: draw });
  const caption = "The first rows, and the model simulated from its starting values: the mean of many runs, and where 95% of them lie.";
  const plot = element("div", { className: "plot", role: "group", ariaLabel: "The model simulated over the data" });
  const chart = element("figure", {}, element("figcaption", { className: "help" }, caption), plot, element("p", { className: "chart-status" }));
  const simulation = element("div", { hidden: true }, chart, element("div", { className: "actions" }, channel));

  const starter = element("select", { ariaLabel: "Ready model" }, new Option("Choose a ready model…", ""));
  starter.append(...models.map((model, place) => new Option(model.title, place)));
  const start = () => starter.value && (source.select(), type(models[starter.value].equations));
  const written = (name) => (/^[\p{L}_][\p{L}\p{N}_]*$/u.test(name) ? name : `"${name}"`);
  const names = columns.slice(0, MOST_COLUMNS).map((name) => button(name, () => type(written(name)), { title: "Insert" }));
  const terms = LANGUAGE.map(([term, meaning]) => element("div", {}, element("dt", {}, element("code", {}, term)), element("dd", {}, meaning)));

  const sheet = element("div", { className: "sheet" }, copy);
  const offered = names.length ? [element("p", { className: "chips" }, element("span", { className: "help" }, "Columns:"), ...names)] : [];
  const editor = element(
    "div",
    { className: "equations-editor stack" },
    element("div", { className: "actions" }, starter, button("Start from this model", start)),
    element("div", { className: "panes" }, element("div", {}, sheet, ...(address ? [verdict] : []), ...offered), simulation),
    element(
      "details",
      { open: !source.value.trim() },
      element("summary", {}, "How to write them"),
      element("dl", {}, ...terms),
      element("p", { className: "help" }, `Operators: + - * / ^ < <= > >= ==. Functions: ${functions.join(", ")}.`),
    ),
  );
  const hadFocus = document.activeElement === source;
  source.closest(".field").append(editor);
  sheet.append(source);
  if (hadFocus) source.focus();
  source.addEventListener("scroll", follow);
  source.addEventListener("input", () => {
    mark(null);
    editor.closest(".field").querySelector(":scope > .problem")?.remove(); // that of the last submission
  });
  mark(null);
  if (address) {
    source.setAttribute("aria-describedby", verdict.id);
    for (const kind of ["input", "change"]) form.addEventListener(kind, () => (clearTimeout(timer), (timer = setTimeout(check, PAUSE))));
    check();
  }
})();
