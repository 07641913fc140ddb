"use strict";

// Edits the JSON of a textarea as lists of records and as grids. Its `data-editor` holds:
//   lists      [{key, title, noun, least, declares, fields: [{key, title, type, choices, placeholder}]}]
//   axes       {name: {list} or {input, alias}}: an axis runs over a list, or over the columns ticked for an input
//   matrices   [{key, title, help, axes, symmetric, always}]
//   templates  [{title, when, prefer, value}]: the settings, or numbers of columns, that it must and should match
//   equations, reserved
// The textarea stays the truth, and the server does all the checking.
function editMatrices(source) {
  const layout = JSON.parse(source.dataset.editor);
  const form = source.form;
  const field = source.closest(".field");
  let model = null;
  let earlierChoices = {};

  const ticked = (role) => [...form.querySelectorAll(`[name="inputs.${role}"]:checked`)].map((box) => box.value);
  const isZero = (cell) => ["", "0"].includes(String(cell ?? "").trim());
  const asNumber = (text) => (/^\s*[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?\s*$/i.test(text) && isFinite(text) ? Number(text) : text.trim());

  function labels(axisName) {
    const axis = layout.axes[axisName];
    if (!axis) return [""];
    if (axis.list) return model[axis.list].map((record) => String(record.name ?? ""));
    return ticked(axis.input).map((name, place) => (axis.alias && name !== axis.alias + (place + 1) ? `${axis.alias}${place + 1}: ${name}` : name));
  }

  // Every matrix becomes rows of cells, whichever short form it came in.
  function load(value) {
    model = {};
    for (const list of layout.lists) {
      const records = Array.isArray(value[list.key]) ? value[list.key].map((record) => ({ ...record })) : [];
      const sized = layout.matrices.find((m) => layout.axes[m.axes[0]].list === list.key && Array.isArray(value[m.key]));
      const count = records.length || Math.max(list.least ?? 0, sized ? value[sized.key].length : 0);
      model[list.key] = Array.from({ length: count }, (_, place) => records[place] ?? { name: `${list.noun}${place + 1}` });
    }
    for (const matrix of layout.matrices) {
      const given = value[matrix.key];
      const isVector = matrix.axes.length === 1;
      if (given == null) model[matrix.key] = matrix.always ? [] : null;
      else if (!Array.isArray(given)) model[matrix.key] = labels(matrix.axes[0]).map((_, i) => [...Array(isVector ? 0 : i).fill(0), given]);
      else if (given.every(Array.isArray)) model[matrix.key] = structuredClone(given);
      else model[matrix.key] = isVector ? given.map((cell) => [cell]) : [[...given]];
    }
  }

  // Cells beyond the ticked columns are kept in the model, and come back with their column.
  function cells(matrix) {
    return labels(matrix.axes[0]).map((_, i) => labels(matrix.axes[1]).map((_, j) => model[matrix.key][i]?.[j] ?? 0));
  }

  function save() {
    const entries = layout.lists.map((list) => [list.key, model[list.key]]);
    for (const matrix of layout.matrices.filter((m) => model[m.key])) {
      const rows = cells(matrix);
      if (rows.flat().length || matrix.always) entries.push([matrix.key, matrix.axes.length === 1 ? rows.flat() : rows]);
    }
    source.value = `{\n${entries.map(([key, value]) => `  "${key}": ${JSON.stringify(value)}`).join(",\n")}\n}`;
    advise();
  }

  function change(action, focusOn) {
    action();
    save();
    draw();
    if (focusOn) [...body.querySelectorAll("[aria-label]")].find((control) => control.ariaLabel === focusOn)?.focus();
  }

  function advise() {
    const notes = [];
    const present = layout.matrices.filter((matrix) => model[matrix.key]);
    const text = present.flatMap((matrix) => cells(matrix).flat()).join(" ");
    const used = new Set(text.match(/(?<![\p{L}\d_.])[\p{L}_][\p{L}\d_]*/gu));
    const known = new Set(layout.reserved);
    for (const [name, axis] of Object.entries(layout.axes).filter(([, axis]) => axis.input)) {
      const columns = ticked(axis.input);
      if (axis.alias) {
        columns.forEach((column, place) => known.add(`${axis.alias}${place + 1}`).add(column.replace(/[^\p{L}\d_]+/gu, "_").replace(/^_+|_+$/g, "")));
      }
      let needed = 0;
      for (const matrix of present) {
        const place = matrix.axes.indexOf(name);
        model[matrix.key].forEach((row, i) => row.forEach((cell, j) => {
          if (place >= 0 && !isZero(cell)) needed = Math.max(needed, 1 + [i, j][place]);
        }));
      }
      for (const word of used) {
        const number = axis.alias && word.match(`^${axis.alias}(\\d+)$`)?.[1];
        if (number) (needed = Math.max(needed, Number(number))), known.add(word);
      }
      if (needed > columns.length) notes.push([`These matrices are written for ${needed} of the ${axis.input}, with ${columns.length} ticked above.`]);
    }
    for (const list of layout.lists.filter((list) => list.declares)) {
      const names = model[list.key].map((record) => record.name);
      const missing = [...used].filter((name) => !known.has(name) && !names.includes(name));
      const idle = names.filter((name) => !used.has(name));
      const declare = () => model[list.key].push(...missing.map((name) => ({ name })));
      const drop = () => (model[list.key] = model[list.key].filter((record) => used.has(record.name)));
      if (missing.length) notes.push([`Not declared: ${missing.join(", ")}. `, button(`Add to the ${list.noun}s`, () => change(declare))]);
      if (idle.length) notes.push([`In no matrix: ${idle.join(", ")}. `, button("Remove", () => change(drop))]);
    }
    advice.replaceChildren(...notes.map((parts) => element("p", { className: "notice warning" }, ...parts)));
  }

  function recordControl(list, record, place, column) {
    const common = { ariaLabel: `${column.title} of ${list.noun} ${place + 1}` };
    const value = record[column.key];
    const keep = (entry) => ((record[column.key] = entry), save());
    if (column.type === "tick") return element("input", { ...common, type: "checkbox", checked: value ?? true, onchange: (e) => keep(e.target.checked) });
    if (column.type === "choice") {
      const options = Object.entries(column.choices).map(([key, title]) => new Option(title, key, false, key === (value ?? "")));
      return element("select", { ...common, onchange: (e) => keep(e.target.value || null) }, ...options);
    }
    const oninput = ({ target }) => {
      keep(column.type === "text" ? target.value.trim() : target.value.trim() ? asNumber(target.value) : null);
      if (column.type === "text") drawGrids();
    };
    return element("input", { ...common, className: column.type, value: value ?? "", placeholder: column.placeholder ?? "", spellcheck: false, oninput });
  }

  function removeRecord(list, place) {
    model[list.key].splice(place, 1);
    for (const matrix of layout.matrices.filter((m) => model[m.key])) {
      const [down, across] = matrix.axes.map((name) => layout.axes[name].list === list.key);
      if (down) model[matrix.key].splice(place, 1);
      if (across) model[matrix.key].forEach((row) => row.splice(place, 1));
    }
  }

  function table(headings, rows) {
    const head = element("tr", {}, ...headings.map((text) => (text ? element("th", { scope: "col" }, text) : element("td"))));
    return element("div", { className: "scroll" }, element("table", {}, element("thead", {}, head), element("tbody", {}, ...rows)));
  }

  function listPanel(list) {
    const records = model[list.key];
    const rows = records.map((record, place) => {
      const more = { className: "quiet", ariaLabel: `Remove ${list.noun} ${place + 1}`, disabled: records.length <= (list.least ?? 0) };
      const remove = button("×", () => change(() => removeRecord(list, place), `Add a ${list.noun}`), more);
      const controls = [...list.fields.map((column) => recordControl(list, record, place, column)), remove];
      return element("tr", {}, ...controls.map((control) => element("td", {}, control)));
    });
    const add = () => {
      let number = records.length + 1;
      while (records.some((record) => record.name === `${list.noun}${number}`)) number += 1;
      change(() => records.push({ name: `${list.noun}${number}` }), `${list.fields[0].title} of ${list.noun} ${records.length + 1}`);
    };
    const headings = [...list.fields.map((column) => column.title), ""];
    const adder = button(`Add a ${list.noun}`, add, { ariaLabel: `Add a ${list.noun}` });
    return element("section", {}, element("h3", {}, list.title), table(headings, rows), adder);
  }

  function gridPanel(matrix) {
    const inputs = cells(matrix).map((row, i) => row.map((cell, j) =>
      element("input", { ariaLabel: `${matrix.key}[${matrix.axes.length > 1 ? [i + 1, j + 1] : i + 1}]`, value: isZero(cell) ? "" : cell, placeholder: "0", spellcheck: false })));
    const fit = (input) => (input.style.width = `${Math.min(Math.max(input.value.length, 3), 56) + 2.5}ch`);
    const put = (i, j, text) => {
      for (const [row, column] of matrix.symmetric ? [[i, j], [j, i]] : [[i, j]]) {
        const input = inputs[row]?.[column];
        if (!input) continue;
        (model[matrix.key][row] ??= [])[column] = isZero(text) ? 0 : asNumber(text);
        if (input.value !== text) input.value = text;
        fit(input);
      }
    };
    inputs.forEach((row, i) => row.forEach((input, j) => {
      fit(input);
      input.oninput = () => (put(i, j, input.value), save());
      input.onkeydown = (event) => {
        const down = { ArrowDown: 1, Enter: 1, ArrowUp: -1 }[event.key];
        if (down) event.preventDefault(), inputs[i + down]?.[j].focus();
      };
      // A block from a spreadsheet fills the grid from this cell on.
      input.onpaste = (event) => {
        const block = event.clipboardData.getData("text").replace(/\r?\n$/, "").split(/\r?\n/).map((line) => line.split("\t"));
        if (block.flat().length < 2) return;
        event.preventDefault();
        block.forEach((line, down) => line.forEach((text, across) => put(i + down, j + across, text.trim())));
        save();
      };
    }));
    const rows = labels(matrix.axes[0]).map((label, i) =>
      element("tr", {}, element("th", { scope: "row" }, label), ...inputs[i].map((input) => element("td", {}, input))));
    const remove = button("×", () => change(() => (model[matrix.key] = null), "Add a matrix"), { className: "quiet", ariaLabel: `Remove ${matrix.title}` });
    const grid = inputs.flat().length ? table(["", ...labels(matrix.axes[1])], rows) : element("p", { className: "help" }, "Tick its columns above to fill it in.");
    return element("section", { className: "grid" }, element("h3", {}, matrix.title, matrix.always ? "" : remove), element("p", { className: "help" }, matrix.help), grid);
  }

  function drawGrids() {
    grids.replaceChildren(...layout.matrices.filter((matrix) => model[matrix.key]).map(gridPanel));
  }

  function draw() {
    const absent = layout.matrices.filter((matrix) => !model[matrix.key]).map((matrix) => new Option(matrix.title, matrix.key));
    const more = element("select", { ariaLabel: "Add a matrix", hidden: !absent.length }, new Option("Choose a matrix…", ""), ...absent);
    const add = button("Add", () => more.value && change(() => (model[more.value] = []), "Add a matrix"), { hidden: !absent.length });
    drawGrids();
    const lists = element("div", { className: "panels" }, ...layout.lists.map(listPanel));
    body.replaceChildren(lists, grids, element("div", { className: "actions" }, more, add));
    advise();
  }

  function readSource() {
    let value = null;
    try {
      value = JSON.parse(source.value);
    } catch {
      advice.replaceChildren(element("p", { className: "notice warning" }, "The text below is not valid JSON, so the grids do not show it."));
      raw.open = true;
    }
    if (value && typeof value === "object") load(value), draw();
  }

  // The template that best matches the choices made before the editor was called for.
  function likeliestTemplate() {
    const matches = ([name, value]) => String(value) === earlierChoices[name];
    const closeness = ({ when, prefer }) => (Object.entries(when).every(matches) ? 1 + Object.entries(prefer).filter(matches).length : 0);
    return layout.templates.reduce((best, template) => (closeness(template) > closeness(best) ? template : best));
  }

  function followForm() {
    if (field.hidden) {
      for (const name of new Set(layout.templates.flatMap((template) => Object.keys({ ...template.when, ...template.prefer })))) {
        const control = form.elements[`settings.${name}`];
        earlierChoices[name] = String(!control ? ticked(name).length : control.type === "checkbox" ? control.checked : control.value);
      }
    } else if (!model && ["", "null"].includes(source.value.trim())) {
      starter.value = layout.templates.indexOf(likeliestTemplate());
      useTemplate();
    }
  }

  const useTemplate = () => starter.value && change(() => load(layout.templates[starter.value].value));
  const ready = layout.templates.map((template, place) => new Option(template.title, place));
  const starter = element("select", { ariaLabel: "Ready model" }, new Option("Choose a ready model…", ""), ...ready);
  const body = element("div", { className: "stack" });
  const grids = element("div", { className: "panels" });
  const advice = element("div", { role: "status" });
  const raw = element("details", {}, element("summary", {}, "As JSON"));
  const equations = element("p", { className: "equations" }, ...layout.equations.map((line) => element("span", {}, line)));
  const start = element("div", { className: "actions" }, starter, button("Start from this model", useTemplate));
  const editor = element("div", { className: "matrix-editor stack" }, start, equations, body, advice, raw);
  field.append(editor);
  raw.append(source);
  source.rows = 12;
  // site.js put the focus on the textarea, which is now folded away.
  if (source.ariaInvalid === "true") starter.focus();
  source.addEventListener("input", readSource);
  form.addEventListener("change", (event) => {
    if (model && event.target.name?.startsWith("inputs.")) change(() => {});
    followForm();
  });
  addEventListener("pageshow", () => (source.value.trim() && readSource(), followForm()));
}

document.querySelectorAll("[data-editor]").forEach(editMatrices);
