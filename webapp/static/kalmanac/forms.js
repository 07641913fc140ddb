"use strict";

// For the editors of matrices and of equations, which are loaded after this.
function element(tag, properties = {}, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}
const button = (text, onclick, more = {}) => element("button", { type: "button", onclick, ...more }, text);

// The forms that are made from a declaration.
(() => {
  const form = document.querySelector("main form");

  // A control's choice. Where several methods are ticked, each of them counts.
  function chosen(name) {
    if (form.elements[name]) return [form.elements[name].value];
    const methods = name === "settings.method" ? new FormData(form).getAll("methods") : [];
    return methods.length ? methods : null;
  }

  // `data-when` maps other fields to the choices under which a field is used. Otherwise it is hidden,
  // and is not sent, so that it can neither block the job nor be stored with it.
  function followConditions() {
    for (const input of form.querySelectorAll("[data-when]")) {
      const conditions = Object.entries(JSON.parse(input.dataset.when));
      const isUsed = conditions.every(([name, choices]) => chosen(name)?.some((choice) => choices.includes(choice)) ?? true);
      input.closest(".field").hidden = input.disabled = !isUsed;
    }
  }

  // A folded section says what is in it.
  function listContents() {
    for (const section of form.querySelectorAll("details.fold")) {
      const labels = [...section.querySelectorAll(".field:not([hidden]) > :is(label, fieldset)")];
      section.hidden = !labels.length;
      const names = labels.map((label) => (label.querySelector("legend") ?? label).textContent.replace(/ \(.*\)$/, ""));
      section.querySelector("summary").dataset.contents = names.join(" · ");
    }
  }

  // A sweep over a setting with choices starts from all of them, unless values have been typed.
  function offerValues(select) {
    const offers = JSON.parse(select.dataset.values);
    const values = form.elements["sweep.values"];
    select.addEventListener("change", () => {
      if (!values.value || Object.values(offers).includes(values.value)) values.value = offers[select.value] ?? "";
    });
  }

  const update = () => (followConditions(), listContents());
  form.addEventListener("change", update);
  addEventListener("pageshow", update);
  update();
  form.querySelectorAll("[data-values]").forEach(offerValues);
})();
