"use strict";

const all = (selector) => [...document.querySelectorAll(selector)];

// A double click must not queue a job twice.
function submitOnce(form) {
  form.addEventListener("submit", (event) => {
    if (form.ariaBusy || (form.dataset.confirm && !confirm(form.dataset.confirm))) event.preventDefault();
    else form.ariaBusy = "true";
  });
  addEventListener("pageshow", () => (form.ariaBusy = null));
}

// The file input covers the zone, so the browser itself takes the drop.
function uploadOnChoice(form) {
  const input = form.elements.file;
  const status = form.querySelector("[data-drop-status]");
  const problem = form.querySelector("#file-problem");
  const invitation = status.textContent;
  input.addEventListener("dragenter", () => form.classList.add("over"));
  for (const name of ["dragleave", "drop"]) input.addEventListener(name, () => form.classList.remove("over"));
  input.addEventListener("change", () => {
    if (!input.files.length) return;
    problem.hidden = true;
    if (input.files.length > 1) return uploadEach([...input.files]);
    if (input.files[0].size > Number(form.dataset.mostBytes)) return showProblems([form.dataset.tooLarge]);
    status.textContent = `Reading ${input.files[0].name}…`;
    form.requestSubmit();
  });

  function showProblems(problems, onward) {
    problem.replaceChildren(...problems.flatMap((text) => [text, document.createElement("br")]), onward ?? "");
    problem.hidden = false;
    input.value = "";
    status.textContent = invitation;
  }

  async function uploadEach(files) {
    const datasets = [];
    const problems = [];
    const fields = new FormData(form);
    fields.set("one_of_many", "1");
    input.disabled = true;
    for (const [index, file] of files.entries()) {
      status.textContent = `Reading ${file.name}, ${index + 1} of ${files.length}…`;
      fields.set("file", file);
      const answer = file.size > Number(form.dataset.mostBytes) ? form.dataset.tooLarge : await send(fields);
      datasets.push(...(answer.datasets ?? []));
      problems.push(...(answer.problems ?? [`“${file.name}”: ${answer}`]));
    }
    input.disabled = false;
    const href = `${form.dataset.drop}?datasets=${datasets}`;
    if (!problems.length) return location.assign(href);
    const onward = Object.assign(document.createElement("a"), { href, textContent: `Go on with the other ${datasets.length}` });
    showProblems(problems, datasets.length ? onward : null);
  }

  // The view's answer, or the words of a refusal that came before it.
  async function send(body) {
    const response = await fetch(form.action, { method: "POST", body }).catch(() => null);
    if (response?.headers.get("Content-Type") === "application/json") return response.json();
    const page = response && new DOMParser().parseFromString(await response.text(), "text/html");
    return page?.querySelector("[data-problem]")?.textContent ?? "The server did not take it. Try again.";
  }

  addEventListener("pageshow", (event) => {
    if (!event.persisted) return;
    form.reset();
    status.textContent = invitation;
  });
}

// A job's or a study's progress.
function watchWork(panel) {
  const stage = panel.querySelector("[data-stage]");
  const bar = panel.querySelector("progress");
  const badge = document.querySelector("[data-status]");
  let isTyping = false;
  all("[data-keeps-page]").forEach((form) => form.addEventListener("input", () => (isTyping = true)));

  async function poll(delay) {
    try {
      const response = await fetch(panel.dataset.watch);
      if ([401, 404].includes(response.status)) return location.reload();
      if (!response.ok) throw new Error(response.statusText);
      const work = await response.json();
      badge.className = `status ${work.status}`;
      badge.textContent = work.status[0].toUpperCase() + work.status.slice(1);
      if (work.progress > 0) bar.value = work.progress;
      else bar.removeAttribute("value");
      if (!["queued", "running"].includes(work.status)) {
        if (!isTyping) return location.replace(location.pathname);
        stage.textContent = "It has ended. Save your notes to see it.";
        return;
      }
      if (stage.textContent !== work.stage) stage.textContent = work.stage;
    } catch {
      stage.textContent = "The server does not answer. Trying again…";
    }
    setTimeout(poll, delay, Math.min(delay * 1.3, 1000));
  }
  poll(120);
}

// A comparison loads again whenever one of its jobs has moved on.
function watchComparison(notice) {
  const shown = String(all("[data-status]").map((badge) => badge.dataset.status));
  async function poll(delay) {
    const response = await fetch(notice.dataset.watchAll).catch(() => null);
    if (response?.ok && String((await response.json()).jobs.map((job) => job.status)) !== shown) return location.reload();
    setTimeout(poll, delay, Math.min(delay * 1.3, 2000));
  }
  setTimeout(poll, 700, 700);
}

// A running study's figures so far.
function keepFresh(section) {
  async function refresh() {
    const started = performance.now();
    const response = await fetch(section.dataset.fresh).catch(() => null);
    if (response?.ok && !response.redirected) section.innerHTML = await response.text();
    if (document.querySelector("[data-watch]")) setTimeout(refresh, Math.max(2500, 10 * (performance.now() - started)));
  }
  refresh();
}

// Ticks outlast paging and searching, so that any jobs or datasets can be taken together.
function gatherTicks(form) {
  const name = form.dataset.tray;
  const boxes = () => all(`[type=checkbox][name=${name}]`);
  const ticked = new Set(form.dataset.ticked?.split(",") ?? JSON.parse(sessionStorage[name] ?? "[]"));
  const buttons = [...form.querySelectorAll("button:not([type=reset])")];
  const update = () => {
    sessionStorage[name] = JSON.stringify([...ticked]);
    boxes().forEach((box) => (box.checked = ticked.has(box.value)));
    document.querySelector("[data-tick-all]").checked = boxes().every((box) => box.checked);
    for (const button of buttons) button.disabled = ticked.size < (button.dataset.least ?? 1) || ticked.size > button.dataset.most;
    form.classList.toggle("idle", !ticked.size);
    form.querySelector("[type=reset]").hidden = !ticked.size;
    form.querySelector("[role=status]").textContent = ticked.size ? `${ticked.size} ticked` : `Tick some ${name}.`;
  };
  document.addEventListener("change", ({ target }) => {
    const changed = target.dataset.tickAll ? boxes() : boxes().filter((box) => box === target);
    changed.forEach((box) => ticked[target.checked ? "add" : "delete"](box.value));
    if (changed.length) update();
  });
  document.addEventListener("refreshed", update);
  form.addEventListener("reset", () => {
    ticked.clear();
    update();
  });
  // Enter would press the first button.
  form.elements.tags?.addEventListener("keydown", (event) => {
    if (event.key !== "Enter") return;
    event.preventDefault();
    form.querySelector("[value=tag]").click();
  });
  form.addEventListener("formdata", ({ formData }) => formData.set(name, [...ticked].sort((a, b) => a - b)));
  form.addEventListener("submit", (event) => {
    sessionStorage[name] = "[]";
    if ((event.submitter.formMethod || form.method) !== "get") return;
    event.preventDefault();
    const address = event.submitter.getAttribute("formaction") ?? form.getAttribute("action");
    location.assign(`${address}?${name}=${new FormData(form).get(name)}`);
  });
  update();
}

// A list of jobs follows those in it that have not ended.
function followJobs(holder) {
  async function refresh(delay) {
    if (!holder.querySelector("[data-unfinished]")) return;
    const page = !document.hidden && (await pageAt(location.href));
    for (const id of page ? holder.dataset.live.split(" ") : []) {
      const [shown, fresh] = [document, page].map((one) => one.getElementById(id));
      const focused = shown.contains(document.activeElement) ? document.activeElement : null;
      if (!fresh || fresh.textContent === shown.textContent || focused?.matches("select")) continue;
      shown.replaceChildren(...fresh.children);
      [...shown.querySelectorAll("a, input")].find((one) => one.isEqualNode(focused))?.focus({ preventScroll: true });
      document.dispatchEvent(new Event("refreshed"));
    }
    setTimeout(refresh, delay, Math.min(delay * 1.3, 10000));
  }
  setTimeout(refresh, 800, 1000);
}

async function pageAt(address) {
  const response = await fetch(address).catch(() => null);
  return response?.ok ? new DOMParser().parseFromString(await response.text(), "text/html") : null;
}

// A table that follows its search field, as the page would if the form were sent.
function findWhileTyping(form) {
  let latest;
  form.addEventListener("input", async () => {
    const address = (latest = `?${new URLSearchParams(new FormData(form))}`);
    await new Promise((resolve) => setTimeout(resolve, 200));
    const found = address === latest && (await pageAt(address))?.getElementById(form.dataset.finds);
    if (found && address === latest) document.getElementById(form.dataset.finds).replaceWith(found);
  });
}

function addCopyButton(block) {
  if (!navigator.clipboard) return; // browsers offer it on localhost and over TLS alone
  const button = Object.assign(document.createElement("button"), { type: "button", textContent: "Copy" });
  button.addEventListener("click", async () => {
    await navigator.clipboard.writeText(block.querySelector("code").textContent);
    button.textContent = "Copied";
  });
  block.append(button);
}

all("form[method=post]").forEach(submitOnce);
all("[data-drop]").forEach(uploadOnChoice);
all("[data-watch]").forEach(watchWork);
all("[data-watch-all]").forEach(watchComparison);
all("[data-fresh]").forEach(keepFresh);
all("[data-tray]").forEach(gatherTicks);
all("[data-live]").forEach(followJobs);
all("[data-finds]").forEach(findWhileTyping);
all("[data-copy]").forEach(addCopyButton);
document.querySelector(".field [aria-invalid=true]")?.focus();

// A link in a page's contents also unfolds its section.
for (const link of all(".contents a[href^='#']")) {
  link.addEventListener("click", () => document.querySelector(`section${link.hash} > details`)?.setAttribute("open", ""));
}
