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
  const invitation = status.textContent;
  input.addEventListener("dragenter", () => form.classList.add("over"));
  for (const name of ["dragleave", "drop"]) input.addEventListener(name, () => form.classList.remove("over"));
  input.addEventListener("change", () => {
    if (!input.files.length) return;
    const problem = form.querySelector("#file-problem");
    problem.hidden = input.files[0].size <= Number(form.dataset.mostBytes);
    if (!problem.hidden) {
      problem.textContent = form.dataset.tooLarge;
      input.value = "";
      return;
    }
    status.textContent = `Reading ${input.files[0].name}…`;
    form.requestSubmit();
  });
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

// Ticks outlast paging and searching, so that any jobs can be compared.
function gatherTicks(form) {
  const boxes = all("[name=jobs][form=compare]");
  const ticked = new Set(JSON.parse(sessionStorage.ticked ?? "[]"));
  const update = () => {
    sessionStorage.ticked = JSON.stringify([...ticked]);
    boxes.forEach((box) => (box.checked = ticked.has(box.value)));
    form.querySelector(".primary").disabled = ticked.size < 2;
    form.querySelector("[type=reset]").hidden = !ticked.size;
    form.querySelector("[role=status]").textContent = ticked.size ? `Ticked: ${[...ticked].join(", ")}` : "Tick two or more jobs.";
  };
  for (const box of boxes) {
    box.addEventListener("change", () => {
      ticked[box.checked ? "add" : "delete"](box.value);
      update();
    });
  }
  form.addEventListener("reset", () => {
    ticked.clear();
    update();
  });
  form.addEventListener("submit", (event) => {
    event.preventDefault();
    sessionStorage.ticked = "[]";
    location.assign(`${form.action}?jobs=${[...ticked].sort((a, b) => a - b)}`);
  });
  update();
}

// A table that follows its search field, as the page would if the form were sent.
function findWhileTyping(form) {
  let latest;
  form.addEventListener("input", async () => {
    const address = (latest = `?${new URLSearchParams(new FormData(form))}`);
    await new Promise((resolve) => setTimeout(resolve, 200));
    const response = address === latest && (await fetch(address).catch(() => null));
    const page = response?.ok && new DOMParser().parseFromString(await response.text(), "text/html");
    const found = page && page.getElementById(form.dataset.finds);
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
all("[data-finds]").forEach(findWhileTyping);
all("[data-copy]").forEach(addCopyButton);
document.querySelector(".field [aria-invalid=true]")?.focus();
